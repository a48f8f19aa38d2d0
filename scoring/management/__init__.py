"""Pay, tenure and insiders' trades: shown beside the scores, and never part of one."""
