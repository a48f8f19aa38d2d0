"""An index to compare the portfolio with, kept out of the market that is scored."""

import pandas as pd

from data_loaders.errors import TreeRingError
from data_loaders.point_in_time.market import Market
from studies.config.study import Study


class MarketBesideIndex(Market):
    """A market in which the index is no member, no peer and no source of trading days."""

    def __init__(self, others: Market, index: pd.Series) -> None:
        super().__init__(others.records, others.histories)
        self.index = index


def set_index_aside(market: Market, study: Study) -> Market:
    """The market to score. It is the same one unless the study's benchmark is a ticker."""
    ticker = study.portfolio.index_ticker
    if ticker is None or isinstance(market, MarketBesideIndex) or not len(market.trading_days):
        return market
    advice = 'Import its prices with `treering import prices`, or set benchmark = "universe".'
    try:
        company_id = market.find(ticker, market.trading_days[-1])
    except TreeRingError as error:
        raise TreeRingError(f"portfolio.benchmark: {error} {advice}") from None
    index = market.total_returns(study.currency, [company_id])[company_id].dropna()
    if index.empty:
        raise TreeRingError(f"portfolio.benchmark: the store has no prices for {ticker}. {advice}")
    return MarketBesideIndex(market.without(company_id), index)
