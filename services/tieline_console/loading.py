"""How full each line is for a product, which has to fit in every one of its periods."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime
from decimal import Decimal

from tieline import results


@dataclass(frozen=True)
class Loading:
    """`limit` is in the direction of the flow. `percent` is None for a flow that has no room."""

    line: str
    period: datetime
    flow: Decimal
    limit: Decimal
    headroom: Decimal
    percent: Decimal | None


def tightest(periods: Iterable[results.PeriodFlows]) -> list[Loading]:
    found: dict[str, Loading] = {}
    for period in periods:
        for line in period.lines:
            loading = _loading(period.start, line)
            if line.line not in found or _tightness(loading) > _tightness(found[line.line]):
                found[line.line] = loading
    return list(found.values())


def _loading(period: datetime, line: results.LineFlow) -> Loading:
    used, headroom = line.flow, line.forward_headroom
    # A domain's constraint has one direction, and a flow against it loads nothing.
    if line.flow < 0 and line.backward_headroom is not None:
        used, headroom = -line.flow, line.backward_headroom
    limit, percent = used + headroom, None
    if limit > 0:
        percent = round(100 * max(used, Decimal(0)) / limit, 1)
    elif headroom >= 0:
        percent = Decimal(0)
    return Loading(line.line, period, line.flow, limit, headroom, percent)


def _tightness(loading: Loading) -> tuple[Decimal, Decimal]:
    return Decimal("inf") if loading.percent is None else loading.percent, -loading.headroom
