"""Run the simulated market quarter by quarter, and write down what the public saw as plain tables."""

import math
from numbers import Integral, Real

import numpy as np

from data_loaders.core.arrays import Floats
from data_loaders.core.progress import Progress, silent
from data_loaders.errors import TreeRingError
from data_loaders.simulation.analysts import estimate_tables, forecast
from data_loaders.simulation.business import Books, Business
from data_loaders.simulation.calendar import Calendar
from data_loaders.simulation.columns import Publish
from data_loaders.simulation.details import draw_details
from data_loaders.simulation.economy import draw_economy, fx_table, macro_table
from data_loaders.simulation.filings import draw_schedule, fact_tables
from data_loaders.simulation.listings import Listings
from data_loaders.simulation.management import management_tables
from data_loaders.simulation.population import draw_population
from data_loaders.simulation.trading import Exchange

MAX_COMPANIES, MAX_YEARS, MAX_SIGNAL = 50_000, 50, 3


def run_market(
    companies: int, years: int, signal: float, seed: int, publish: Publish, progress: Progress = silent
) -> Floats:
    """Publish the tables. Returns what they hide: quality (quarter x company) as each quarter opens."""
    # A stream for each part, so that a change to one leaves the others' draws as they were.
    streams = np.random.default_rng(seed).spawn(9)
    founding, macro, naming, operating, trading, filing, analysing, detailing, managing = streams
    calendar = Calendar.spanning(years)
    economy = draw_economy(calendar, macro)
    population = draw_population(companies, calendar, founding)
    listings = Listings(population, calendar, naming)
    business = Business(population, operating)
    exchange = Exchange(listings, economy, signal, trading, publish)

    quality, usd_caps, opening_price, closing_price = np.empty((4, calendar.quarters, companies))
    books: Books = {}
    forecasts: Books = {}
    for quarter in range(calendar.quarters):
        usd_per_unit = economy.usd_per_unit[max(calendar.rows(quarter).start - 1, 0)]
        usd_caps[quarter] = business.cap * np.where(population.country > 0, usd_per_unit, 1)
        quality[quarter], opening_price[quarter] = business.quality, business.price
        rates = {name: values[3 * quarter, population.country] for name, values in economy.series.items()}
        paid = exchange.trade_quarter(quarter, business)
        borrowing_rate = rates["rate_10y"] + rates["credit_spread"]
        closed = business.close_quarter(quarter, paid, borrowing_rate, rates["rate_3m"])
        _enter(books, closed, quarter, calendar)
        closing_price[quarter] = business.price
        _enter(forecasts, forecast(business, quarter, analysing), quarter, calendar)
        progress("Simulating", quarter + 1, calendar.quarters)

    schedule = draw_schedule(listings, filing)
    publish("companies", listings.companies_table())
    publish("members", listings.members_table(usd_caps))
    publish("macro", macro_table(economy, calendar))
    publish("fx", fx_table(economy, calendar))
    books |= draw_details(books, closing_price, schedule.fiscal, detailing)
    for table in fact_tables(books, schedule, exchange, filing):
        publish("facts", table)
    books.clear()
    for table in estimate_tables(forecasts, usd_caps, schedule, exchange):
        publish("estimates", table)
    for kind, table in management_tables(usd_caps, opening_price, schedule, exchange, managing):
        publish(kind, table)
    return quality


def _enter(history: Books, figures: Books, quarter: int, calendar: Calendar) -> None:
    """Into arrays made once, as stacking the quarters afterwards would take twice the memory."""
    for field, values in figures.items():
        if field not in history:
            history[field] = np.empty((calendar.quarters, *values.shape))
        history[field][quarter] = values


def check_arguments(companies: int, years: int, signal: float, seed: int) -> None:
    for name, value, most in (("companies", companies, MAX_COMPANIES), ("years", years, MAX_YEARS)):
        if not isinstance(value, Integral) or not 1 <= value <= most:
            raise TreeRingError(f"{name} must be a whole number from 1 to {most:,}, not {value!r}.")
    if not isinstance(signal, Real) or math.isnan(signal) or abs(signal) > MAX_SIGNAL:
        raise TreeRingError(
            f"signal must be a number from -{MAX_SIGNAL} to {MAX_SIGNAL} (0 none, 1 strong), not {signal!r}."
        )
    if not isinstance(seed, Integral) or seed < 0:
        raise TreeRingError(f"seed must be a whole number, 0 or more, not {seed!r}.")
