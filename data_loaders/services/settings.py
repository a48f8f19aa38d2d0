"""Addresses and secrets, which come only from the environment."""

import os
from urllib.parse import urlsplit

from data_loaders.errors import TreeRingError

ADDRESSES = {
    "TREERING_SEC_URL": "https://www.sec.gov",
    "TREERING_SEC_DATA_URL": "https://data.sec.gov",
    "TREERING_FRED_URL": "https://fred.stlouisfed.org",
    "TREERING_FRED_API_URL": "https://api.stlouisfed.org",
    "TREERING_DAMODARAN_URL": "https://pages.stern.nyu.edu/~adamodar",
    "TREERING_FRENCH_URL": "https://mba.tuck.dartmouth.edu/pages/faculty/ken.french",
    "TREERING_CAPITAL_IQ_URL": "https://api-ciq.marketintelligence.spglobal.com",
}
LOOPBACK = ("127.0.0.1", "::1", "localhost")


def address(variable: str) -> str:
    """A service's base URL. A wrong one is not shown, as it may hold a password."""
    url = (os.environ.get(variable, "").strip() or ADDRESSES[variable]).rstrip("/")
    try:
        parts = urlsplit(url)
        private = parts.scheme == "https" or (parts.scheme == "http" and parts.hostname in LOOPBACK)
        sound = private and parts.hostname and parts.port != 0 and "@" not in parts.netloc and not parts.query
    except ValueError:
        sound = False
    if not sound or not url.isprintable():
        raise TreeRingError(
            f"{variable} must be an https address (or http on this machine), with no password or query."
        )
    return url


def required(variable: str, advice: str) -> str:
    if not (value := os.environ.get(variable, "")).strip():
        raise TreeRingError(f"Set the environment variable {variable} to {advice}.")
    return value
