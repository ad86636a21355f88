"""The part of a market file that sets the rules of trade."""

import re
from typing import Literal

from tieline.formats.cells import Words, as_name
from tieline.formats.faults import quoted
from tieline.formats.fields import Fields
from tieline.formats.scalars import (
    as_amount,
    as_date,
    as_decimal,
    as_positive_amount,
    as_timezone,
    whole_number,
)
from tieline_core.market import Limits, Matching, Peak, Rules, Window, Windows
from tieline_core.units import PricePer, from_micros

REQUIRED_RULES = ("timezone", "currency", "price_per", "tick", "lot", "period_minutes")
OPTIONAL_RULES = ("name", "peak", "holidays", "products", "limits", "self_trade", "matching")

# Every open product is listed on request, so there must be a bound on how many there are.
_MAX_AHEAD = {"month": 120, "week": 260, "weekend": 260, "day": 366, "block": 366, "period": 62}
_MAX_GATE_MINUTES = 31 * 24 * 60
_MAX_OPEN_ORDERS = 10**9

_DAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_DAY = Words[int]({n: (day[:3], day) for n, day in enumerate(_DAYS)})
_PRICE_PER = Words[PricePer]({"kWh": ("kWh",), "MWh": ("MWh",)})
_SELF_TRADE = Words[Literal["prevent", "allow"]]({"prevent": ("prevent",), "allow": ("allow",)})
_MATCHING = Words[Matching]({"ptdf": ("ptdf",), "ask_tso": ("ask_tso",)})
_HOURS = re.compile(r"(\d\d?):([0-5]\d) *[-\u2013] *(\d\d?):([0-5]\d)", re.ASCII)


def read_rules(market: Fields, default_name: str) -> Rules:
    """A value with a fault gives way to the one that causes the fewest further faults."""
    period_minutes = market.get("period_minutes", _as_period, 15)
    lot = market.get("lot", as_positive_amount, 1)
    return Rules(
        name=market.get("name", as_name, default_name),
        timezone=market.get("timezone", as_timezone, "UTC"),
        currency=market.get("currency", as_name, ""),
        price_per=market.get("price_per", _PRICE_PER, "MWh"),
        tick=market.get("tick", as_positive_amount, 1),
        lot=lot,
        period_minutes=period_minutes,
        peak=_peak(market.section("peak", ("hours", "days")), period_minutes),
        holidays=tuple(sorted(set(market.each("holidays", as_date)))),
        windows=_windows(market.section("products", tuple(_MAX_AHEAD))),
        limits=_limits(market.section("limits", Limits.__struct_fields__), lot),
        self_trade=market.get("self_trade", _SELF_TRADE, "prevent"),
        matching=market.get("matching", _MATCHING, "ptdf"),
    )


def _as_period(text: str) -> int:
    if (minutes := as_decimal(text)) not in (15, 30, 60):
        raise ValueError(f"must be 15, 30 or 60, not {text}")
    return int(minutes)


def _peak(peak: Fields, period_minutes: int) -> Peak:
    usual = Peak()
    start, end = peak.get("hours", _as_hours, (usual.start, usual.end))
    if start % period_minutes or end % period_minutes:
        peak.fault("hours", f"must begin and end where a {period_minutes}-minute period does")
    days = tuple(sorted(set(peak.each("days", _DAY)))) if peak.has("days") else usual.days
    return Peak(start, end, days)


def _as_hours(text: str) -> tuple[int, int]:
    if not (match := _HOURS.fullmatch(text)):
        raise ValueError(f"write it like 08:00-20:00, not {quoted(text)}")
    start, end = (int(match[n]) * 60 + int(match[n + 1]) for n in (1, 3))
    if not start < end <= 24 * 60:
        raise ValueError(f"{text} must end after it begins, and by 24:00")
    return start, end


def _windows(products: Fields) -> Windows:
    windows = {}
    for kind, most in _MAX_AHEAD.items():
        usual: Window = getattr(Windows(), kind)
        window = products.section(kind, Window.__struct_fields__)
        windows[kind] = Window(
            window.get("ahead", whole_number(0, most), usual.ahead),
            window.get("gate_minutes", whole_number(0, _MAX_GATE_MINUTES), usual.gate_minutes),
        )
    return Windows(**windows)


def _limits(limits: Fields, lot: int) -> Limits:
    low, high = (limits.get(key, as_amount, None) for key in ("min_price", "max_price"))
    if low is not None and high is not None and high < low:
        limits.fault("max_price", f"must not be below min_price, {from_micros(low)}")
    quantity = limits.get("max_quantity", as_amount, None)
    if quantity is not None and quantity < lot:
        limits.fault("max_quantity", "must be at least one lot")
    open_orders = limits.get("max_open_orders", whole_number(1, _MAX_OPEN_ORDERS), None)
    return Limits(low, high, quantity, open_orders)
