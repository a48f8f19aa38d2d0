"""CRSP's daily stock file, in the legacy layout or CIZ, with any distribution and delisting columns."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from data_loaders.errors import TreeRingError
from data_loaders.parsed import Parsed
from data_loaders.sources.vendor_prices import events
from data_loaders.sources.vendor_prices.price_file import PriceFile

RETURN_NOISE = 1e-4
"""What rounded prices and returns can leave unexplained, as a share of the price."""
LONGEST_GAP_DAYS = 5
"""Over a longer gap, rows may have been filtered out, and the return may cover only the last day."""
SPECIAL_FREQUENCIES = (7, 9)
"""The third digit of a cash distribution's code: extra or special, and non-recurring."""

_HEADINGS = {
    "id": ("permno",),
    "ticker": ("ticker",),
    "date": ("dlycaldt", "date", "yyyymmdd"),
    "price": ("dlyprc", "prc"),
    "volume": ("dlyvol", "vol"),
    "ret": ("dlyret", "ret"),
    "share_basis": ("dlycumfacshr", "cfacshr"),
    "price_basis": ("dlycumfacpr", "cfacpr"),
    "share_factor": ("disfacshr", "facshr"),
    "price_factor": ("disfacpr", "facpr"),
    "day_factor": ("dlyfacprc",),
    "code": ("distcd",),
    "amount": ("divamt",),
    "ordinary": ("dlyorddivamt",),
    "other": ("dlynonorddivamt",),
    "delisting_code": ("dlstcd",),
    "delisting_return": ("dlret",),
    "delisted": ("dlydelflg",),
    "delisting_type": ("delactiontype",),
}
_FACTORS = {"share_basis", "price_basis", "share_factor", "price_factor", "day_factor"}
_CIZ_REASONS = {"MER": "merger", "GEX": "merger", "GDR": "failure"}


def read(file: PriceFile) -> list[Parsed]:
    sheet = file.sheet(_HEADINGS)
    returns = [name for name in ("ret", "delisting_return") if name in sheet.columns]
    for name in returns:
        if pa.types.is_string(getattr(sheet.columns[name].type, "value_type", sheet.columns[name].type)):
            # A letter, or a number below -1, says why the return is missing.
            text = sheet.columns[name].cast(pa.string())
            sheet.columns[name] = pc.replace_substring_regex(text, r"^\s*\.?[A-Z]\s*$", "")
    frame = file.rows(sheet, company="id")
    frame[returns] = frame[returns].where(frame[returns] >= -1)
    has_factors = bool(_FACTORS & set(frame))
    if "ret" not in frame and not (has_factors and {"amount", "ordinary"} & set(frame)):
        raise TreeRingError(
            f"{file.name} has CRSP prices without the columns that returns need. Add RET, CFACSHR, DIVAMT "
            "and DISTCD, or in CIZ, DlyRet, DlyCumFacShr and DlyOrdDivAmt."
        )
    file.notes.append("Read as CRSP's daily stock file, with PERMNO as id.")
    if "ticker" in frame:
        frame["ticker"] = frame.groupby("id")["ticker"].ffill()
    endings = _delistings(file, frame)
    if "delisted" in frame:
        frame = frame[frame["delisted"] != "Y"]  # its price is the amount received, not a trade
    if quoted := int((frame["price"] < 0).sum()):
        file.notes.append(
            f"{file.name}: {quoted:,} closes are midpoints of bid and ask, on days of no trade."
        )
    frame = _one_row_a_day(file, frame.assign(close=frame["price"].abs()))
    frame = file.on_closes(
        frame, "id", sums=("ordinary", "other"), products=("share_factor", "price_factor", "day_factor")
    )
    frame = _with_events(frame) if has_factors else _total_return(file, frame)
    return [file.parsed("prices", frame), *([file.parsed("delistings", endings)] if len(endings) else [])]


def _delistings(file: PriceFile, frame: pd.DataFrame) -> pd.DataFrame:
    def column(name: str) -> pd.Series:
        return frame[name] if name in frame else pd.Series(np.nan, frame.index)

    if "delisted" in frame:
        gone, value = frame["delisted"] == "Y", column("ret")
        reason = column("delisting_type").astype(object).map(_CIZ_REASONS).fillna("other")
    else:
        code, value = column("delisting_code"), column("delisting_return")
        gone = (code >= 200) | (code.isna() & value.notna())
        failed = (code == 500) | code.between(520, 599)  # 501 to 519 are moves to another exchange
        reason = np.select([code < 400, failed], ["merger", "failure"], "other")
    if not {"delisted", "delisting_code", "delisting_return"} & set(frame):
        file.notes.append(f"{file.name} has no delisting columns, so the losses of failures are left out.")
    return frame.assign(reason=reason, **{"return": value})[gone].drop_duplicates(["id", "date"])


def _one_row_a_day(file: PriceFile, frame: pd.DataFrame) -> pd.DataFrame:
    """A day with several distributions has a row for each."""
    frame = frame.reset_index(drop=True)
    shared = frame[frame.duplicated(["id", "date"], keep=False)]
    frame = frame.drop(index=shared.index[shared.drop(columns="row").duplicated()])
    key = [frame["id"], frame["date"]]
    differs = frame["close"].notna() & (frame["close"] != frame["close"].groupby(key).transform("first"))
    if differs.any():
        row = frame["row"][differs].iloc[0]
        raise TreeRingError(f"{file.name}, row {row}: an earlier row has another price for that day.")
    if "amount" in frame:
        code = frame.get("code", pd.Series(np.nan, frame.index))
        regular = code.isna() | ((code // 1000 == 1) & ~(code // 10 % 10).isin(SPECIAL_FREQUENCIES))
        amount = frame["amount"].clip(lower=0)
        frame["ordinary"] = amount.where(regular, 0.0).groupby(key).transform("sum")
        frame["other"] = amount.where(~regular, 0.0).groupby(key).transform("sum")
    for name in frame.columns.intersection(["share_factor", "price_factor"]):
        # -1 marks the final payment for a share that ceases to exist.
        frame[name] = (1 + frame[name].where(frame[name] > -1)).groupby(key).transform("prod")
    if "day_factor" in frame:
        frame["day_factor"] = frame["day_factor"].where(frame["day_factor"] > 0)
    return frame.drop_duplicates(["id", "date"], ignore_index=True)


def _ratio(frame: pd.DataFrame, basis: str, *factors: str) -> pd.Series | None:
    """Each day's factor, from the cumulative column or else the first of the daily ones."""
    if basis in frame:
        level = frame[basis].where(frame[basis] > 0).groupby(frame["id"]).ffill()
        return (level.groupby(frame["id"]).shift() / level).fillna(1.0)
    return next((frame[name] for name in factors if name in frame), None)


def _with_events(frame: pd.DataFrame) -> pd.DataFrame:
    close, by_company = frame["close"], frame.groupby("id")
    for_price = _ratio(frame, "price_basis", "day_factor", "price_factor")
    split = _ratio(frame, "share_basis", "share_factor")
    if split is None:
        assert for_price is not None
        split = for_price.copy()  # which has spin-offs too
        above = split[split > 1]
        split[[at for at, r in above.items() if events.simple_ratio(r, events.RATIO_ROUNDING) is None]] = 1.0
    ratios = split[split != 1]
    split[ratios.index] = [events.simple_ratio(ratio, RETURN_NOISE) or ratio for ratio in ratios]
    # CRSP's amounts are for a share held the day before, and ours for a share after the day's split.
    dividend, special = (frame.get(name, 0.0) / split for name in ("ordinary", "other"))
    if for_price is not None:
        spun = close * (for_price / split - 1)
        special = special.where((special > 0) | (spun < RETURN_NOISE * close), spun)
    if "ret" in frame:
        # CRSP's own return settles the worth of whatever else holders received.
        rest = (1 + frame["ret"]) * by_company["close"].shift() / split - close - dividend
        usable = rest.notna() & (by_company["date"].diff() <= LONGEST_GAP_DAYS)
        unexplained = usable & ((rest - special).abs() > RETURN_NOISE * close)
        special = special.mask(unexplained, rest.where(rest > RETURN_NOISE * close, 0.0))
    if "ordinary" not in frame:
        cash = special if for_price is None else special.where(np.isclose(for_price, split, 1e-3), 0.0)
        dividend, special = cash, special - cash
    frame = frame.assign(split=split, dividend=dividend, special_dividend=special)
    events.separate_specials(frame)
    return frame


def _total_return(file: PriceFile, frame: pd.DataFrame) -> pd.DataFrame:
    company = frame["id"]
    moved = frame["close"] / frame["close"].groupby(company).shift()
    growth = (1 + frame["ret"].where(frame["ret"] > -1)).fillna(moved).fillna(1.0)
    close = frame["close"].groupby(company).transform("last") / events.later_product(growth, company)
    if "volume" in frame:
        frame["volume"] *= frame["close"] / close  # keeps the value traded
    file.notes.append(
        f"{file.name} has no adjustment factors, so its splits are unknown. Returns are right, but market "
        "caps, yields and price ratios are unknown. Add CFACSHR or DlyCumFacShr."
    )
    return frame.assign(close=close, adjusted_for="splits and dividends")
