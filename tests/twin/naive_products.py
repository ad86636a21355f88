"""Days, blocks and periods of an hourly market in Tokyo, with the default peak and windows."""

import re
from datetime import datetime, timedelta, timezone
from functools import cache
from typing import NamedTuple

HOUR = 3600 * 10**6
DAY = 24 * HOUR
TOKYO = timezone(timedelta(hours=9))


class Product(NamedTuple):
    code: str
    periods: tuple[int, ...]
    opens: int
    closes: int


def midnight(instant: int) -> int:
    return instant - (instant + 9 * HOUR) % DAY


def local(instant: int) -> datetime:
    return datetime.fromtimestamp(instant // 10**6, TOKYO)


def instant_of(text: str) -> int:
    return int(datetime.fromisoformat(text).timestamp()) * 10**6


def interval(start: int, hours: int = 1) -> str:
    return f"{local(start).isoformat(timespec='minutes')}/PT{hours}H"


@cache
def product_of(code: str) -> Product | None:
    if day := re.fullmatch(r"(\d{4}-\d\d-\d\d)-(BASE|PEAK|OFFPEAK)", code):
        start = instant_of(f"{day[1]}T00:00+09:00")
        peak = set(range(8, 20)) if local(start).weekday() < 5 else set()
        hours = {"BASE": range(24), "PEAK": peak, "OFFPEAK": set(range(24)) - peak}[day[2]]
        periods = tuple(start + hour * HOUR for hour in sorted(hours))
        return Product(code, periods, start - 14 * DAY - HOUR, start - HOUR) if periods else None
    if block := re.fullmatch(r"(.+)/PT(\d+)([HM])", code):
        start, hours = instant_of(block[1]), int(block[2]) // (60 if block[3] == "M" else 1)
        periods = tuple(range(start, start + hours * HOUR, HOUR))
        return Product(interval(start, hours), periods, midnight(start) - 7 * DAY, start - HOUR)
    return None
