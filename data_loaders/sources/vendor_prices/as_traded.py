"""Alpha Vantage and Quandl WIKI, which give closes as traded with each day's dividend and split."""

from data_loaders.errors import TreeRingError
from data_loaders.parsed import Parsed
from data_loaders.sources.vendor_prices import events
from data_loaders.sources.vendor_prices.price_file import Headings, PriceFile

_RATIO_NOISE = 1e-4
"""Alpha Vantage gives a 7-for-1 split as 7.000007."""
_ALPHA_VANTAGE = {
    "ticker": ("ticker", "symbol"),
    "date": ("timestamp", "date"),
    "close": ("close", "4_close"),
    "volume": ("volume", "6_volume"),
    "dividend": ("dividend_amount", "7_dividend_amount"),
    "split": ("split_coefficient", "8_split_coefficient"),
    "currency": ("currency",),
}
_WIKI = {
    "ticker": ("ticker", "symbol"),
    "date": ("date",),
    "close": ("close",),
    "volume": ("volume",),
    "dividend": ("ex_dividend",),
    "split": ("split_ratio",),
    "currency": ("currency",),
}


def read_alpha_vantage(file: PriceFile) -> list[Parsed]:
    return _read(file, "Alpha Vantage", _ALPHA_VANTAGE)


def read_wiki(file: PriceFile) -> list[Parsed]:
    return _read(file, "Quandl WIKI", _WIKI)


def _read(file: PriceFile, vendor: str, headings: Headings) -> list[Parsed]:
    sheet = file.sheet(headings)
    if not {"dividend", "split"} <= set(sheet.columns):
        raise TreeRingError(
            f"{file.name} looks like {vendor} prices without dividends and splits, so its returns would be "
            "wrong. Download TIME_SERIES_DAILY_ADJUSTED, which has both."
        )
    file.notes.append(f"Read as {vendor} prices, whose closes are as traded.")
    frame = file.priced(file.rows(sheet))
    ratios = frame["split"][frame["split"] != 1]
    frame.loc[ratios.index, "split"] = [events.simple_ratio(r, _RATIO_NOISE) or r for r in ratios]
    events.separate_specials(frame)
    events.pay_spin_offs(frame, events.spin_off_ratios(file, frame))
    return [file.parsed("prices", frame)]
