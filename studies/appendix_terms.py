"""The study file's [firm] and [appendix] tables."""

from studies.keys import Table


class Firm(Table):
    name: str | None = None


class Appendix(Table):
    show_holdings: bool = False
    show_thresholds: bool = False
