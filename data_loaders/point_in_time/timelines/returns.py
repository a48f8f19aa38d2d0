"""Total returns: monthly ones for a Snapshot, and the daily index from which outcomes are measured."""

import numpy as np

from data_loaders.core.arrays import Floats, Ints, pick
from data_loaders.core.days import DAWN, add_months, to_date
from data_loaders.errors import TreeRingError
from data_loaders.point_in_time.timelines.listing import Listing
from data_loaders.runtime.mapped_files import release_pages
from data_loaders.snapshot import RETURN_MONTHS

MOST_MONTHS = 480
"""Of all universes together. A server is asked for dates without end, and must not keep them all."""


class MonthlyReturns:
    """Each month is worked out once, from what was known at its end."""

    def __init__(self, listing: Listing) -> None:
        self._listing = listing
        self._levels: dict[tuple[str, int], tuple[Floats, Ints]] = {}
        self._companies: dict[tuple[str, int], Floats] = {}
        self._markets: dict[tuple[str, int], Floats] = {}

    def on(self, companies: Ints, country: Ints, universe: str, day: int) -> tuple[Floats, Floats]:
        """Company x completed month, the latest first: its own returns, and those of its country's market."""
        if len(self._levels) > MOST_MONTHS:
            for kept in (self._levels, self._companies, self._markets):
                kept.clear()
        month = np.datetime64(day + 1, "D").astype("datetime64[M]").astype("datetime64[D]").astype(int)
        starts = add_months(month, -np.arange(1, RETURN_MONTHS + 1)).tolist()
        own = np.stack([self._of_companies(universe, start)[companies] for start in starts], axis=1)
        return own, np.stack([self._of_markets(universe, start) for start in starts], axis=1)[country]

    def _of_companies(self, universe: str, start: int) -> Floats:
        if (universe, start) not in self._companies:
            before, currency = self._level(universe, start)
            after, later_currency = self._level(universe, int(add_months(start, 1)))
            returns = np.where(currency == later_currency, after / before - 1, np.nan)
            self._companies[universe, start] = returns
        return self._companies[universe, start]

    def _level(self, universe: str, start: int) -> tuple[Floats, Ints]:
        """Each company's total-return index on the eve of a month, and the currency that it is in."""
        if (universe, start) not in self._levels:
            prices, everyone = self._listing.prices, self._listing.everyone
            row = self._listing.closes(everyone, start - 1, universe)
            # A quarterly close is still current a month on, but says nothing of that month's return.
            row[pick(prices.day, row, DAWN) < add_months(start, -1)] = -1
            level = prices.total_return_index(everyone, row)
            self._levels[universe, start] = level, pick(prices.currency, row, -1)
        return self._levels[universe, start]

    def _of_markets(self, universe: str, start: int) -> Floats:
        if (universe, start) not in self._markets:
            listing, eve = self._listing, start - 1
            if np.isnan(self._of_companies(universe, start)).all():  # before prices begin, say
                return np.full(listing.labels.countries, np.nan)
            quotes = listing.quotes(listing.members(universe, eve), eve, universe, every_label=False)
            cap = quotes.close * quotes.shares.count * listing.currencies.known_rate(quotes.currency, eve)
            gain = cap * self._of_companies(universe, start)[quotes.companies]
            counted = np.isfinite(gain) & quotes.is_primary & ~listing.labels.is_kind(quotes.labels, "fund")
            country = quotes.labels["country"][counted]
            gains, caps = (np.bincount(country, x[counted], listing.labels.countries) for x in (gain, cap))
            self._markets[universe, start] = gains / np.where(caps > 0, caps, np.nan)
        return self._markets[universe, start]


def daily_index(listing: Listing, companies: Ints, currency: str, days: Ints) -> Floats:
    """Trading day x company: a total-return index in `currency`, NaN on a day with no close."""
    prices, currencies = listing.prices, listing.currencies
    index = np.full((len(companies), len(days)), np.nan)
    if not len(days):
        return index.T
    if currency not in currencies.names:
        raise TreeRingError(f"The store has no exchange rates for {currency}. Import them as fx or fred.")
    target = currencies.names.get_loc(currency)
    rates = currencies.closing_rate(np.arange(len(currencies.names))[:, None], days)
    rates = rates / rates[target]
    rates[target] = 1.0
    position = np.zeros(days[-1] - days[0] + 1, np.int64)
    position[days - days[0]] = np.arange(len(days))
    default = listing.first_named(listing.labels.codes(companies, int(days[-1]))["currency"])

    for column, company in enumerate(companies):
        rows = slice(prices.timeline.offsets[company], prices.timeline.stops[company])
        at = position[prices.day[rows] - days[0]]
        quoted = np.where(prices.currency[rows] < 0, default[column], prices.currency[rows])
        rate = rates[quoted, at]
        if len(rate) and np.isnan(rate).all():
            raise TreeRingError(
                f"{listing.labels.ids[company]} trades in {currencies.names[quoted[-1]]}, and the store "
                f"cannot convert that to {currency} from {to_date(days[at[0]])} to {to_date(days[at[-1]])}. "
                "Import the rates as fx or fred."
            )
        index[column, at] = prices.close[rows] * prices.reinvested.along(company, prices.day[rows]) * rate
        if column % 2000 == 1999:  # or the closes would be held beside the index that is made of them
            release_pages()
    return index.T
