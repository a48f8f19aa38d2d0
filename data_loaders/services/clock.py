"""The time and the waiting that fetches use, in one place so that both can be replaced."""

import datetime as dt
import time


def now() -> dt.datetime:
    return dt.datetime.now(dt.UTC)


def wait(seconds: float) -> None:
    time.sleep(seconds)
