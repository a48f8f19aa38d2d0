"""The study file's [portfolio] table."""

from typing import Self

from pydantic import Field, model_validator

from studies.keys import Table


class Portfolio(Table):
    long: float = Field(default=1.0, ge=0)
    short: float = Field(default=1.0, ge=0)
    cost_bps: float = Field(default=10.0, ge=0, lt=10_000)
    borrow_bps: float = Field(default=50.0, ge=0)

    @model_validator(mode="after")
    def _holds_something(self) -> Self:
        if self.long == self.short == 0:
            raise ValueError("long and short are both 0, so the portfolio would hold nothing")
        return self
