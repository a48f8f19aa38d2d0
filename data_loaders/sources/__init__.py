"""A parser for each kind of import, and the checks and reshaping that they share."""
