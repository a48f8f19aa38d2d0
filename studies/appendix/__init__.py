"""The investor appendix: a typeset PDF of a saved run."""
