"""The study report, made from a saved run alone, and the look that every document shares."""
