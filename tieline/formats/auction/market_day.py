"""One day of a market file, as an auction sees it."""

from datetime import date

from tieline.formats.auction.file import PathLike
from tieline.formats.auction.periods import Day
from tieline.formats.auction.source import Grid, Setting
from tieline.formats.faults import listing, refusal
from tieline.formats.market_file import load_market
from tieline.formats.options import TableOptions
from tieline_core.calendar import Calendar
from tieline_core.market import NetworkPlan
from tieline_core.network import Network
from tieline_exchange.auction.book import Terms
from tieline_exchange.auction.capacity import capacity_left
from tieline_grid.updates import plan_update

# No table can name a period so early, so its grid is the standing one.
_ANY_PERIOD = 0


def read_market_day(source: PathLike, day: date | None, options: TableOptions) -> Setting:
    """With no `day` it is that of the market's tables, or an ordinary one if there are none."""
    market = load_market(source, options)
    rules, limits, minutes = market.rules, market.rules.limits, market.rules.period_minutes
    calendar = Calendar(rules.timezone, minutes)
    if day := day or _only_day(str(source), market.network, calendar):
        known = Day.on(day, rules.timezone, minutes, rules.peak)
        starts = list(calendar.periods(day))
    else:
        known = Day.ordinary(minutes, rules.peak)
        starts = [_ANY_PERIOD] * known.count(minutes)
    terms = Terms(
        period_minutes=minutes,
        price_per=rules.price_per,
        tick=rules.tick,
        lot=rules.lot,
        min_price=limits.min_price,
        max_price=limits.max_price,
    )
    return Setting(
        name=f"{rules.name}, {day}" if day else rules.name,
        currency=rules.currency,
        day=known,
        terms=terms,
        max_quantity=limits.max_quantity,
        grid=_grid(market.network, starts),
    )


def _only_day(name: str, plan: NetworkPlan, calendar: Calendar) -> date | None:
    days = sorted(set(map(calendar.day_of, plan_update(plan).periods())))
    if len(days) > 1:
        raise refusal(name, f"has limits for {listing(list(map(str, days)))}; pick one with --day")
    return days[0] if days else None


def _grid(plan: NetworkPlan, starts: list[int]) -> Grid:
    network = Network([plan_update(plan)])
    left = [capacity_left(period, network.at(start)) for period, start in enumerate(starts, 1)]
    return Grid(
        frozenset(plan.hubs),
        [tie for ties, _ in left for tie in ties],
        [mesh for _, meshes in left for mesh in meshes],
    )
