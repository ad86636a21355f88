"""A table of orders for a running auction, checked here so that each fault names its row."""

from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from zoneinfo import ZoneInfo

from tieline import results
from tieline.auction.core_orders import from_core
from tieline.auction.orders import Order
from tieline.formats.auction.file import File
from tieline.formats.auction.order_table import read_order_table
from tieline.formats.auction.periods import Day
from tieline.formats.auction.resolution import refined
from tieline.formats.auction.source import Source
from tieline.formats.faults import MAX_FAULTS, refusal
from tieline.formats.table import TableOptions
from tieline_core.errors import Fault, InputError, Reason
from tieline_core.units import to_micros
from tieline_exchange.auction.book import Terms
from tieline_exchange.auction.flaws import order_flaws, order_name
from tieline_exchange.auction.orders import Block, Fixed


def read_bids(
    path: Path, market: results.Market, auction: results.Auction, options: TableOptions
) -> list[Order]:
    """Raises InputError with what the exchange would refuse, as far as the file alone shows it."""
    minutes, delivery = market.period_minutes, auction.start.astimezone(ZoneInfo(market.timezone))
    day = Day.on(delivery.date(), market.timezone, minutes)
    source = read_order_table(File.read(path, options), day, exact=True)
    if not source.orders:
        raise refusal(str(path), "has no orders")
    for check in (_unfit(source, minutes), _flaws(source, market, auction)):
        if faults := list(islice(check, MAX_FAULTS)):
            raise InputError(dict.fromkeys(faults))
    pairs = zip(source.orders, source.minutes, strict=True)
    return [from_core(order, own or minutes) for order, own in pairs]


def _unfit(source: Source, minutes: int) -> Iterator[Fault]:
    for entry, (order, own) in enumerate(zip(source.orders, source.minutes, strict=True)):
        if own and own % minutes:
            message = f"the market's periods are of {minutes} minutes, so none is of {own}"
            yield Fault(source.place(entry, None, "minutes"), message)
        if order.rank:
            yield Fault(source.place(entry, None, "rank"), "in the exchange no order goes first")


def _flaws(source: Source, market: results.Market, auction: results.Auction) -> Iterator[Fault]:
    terms = Terms(
        period_minutes=market.period_minutes,
        tick=to_micros(market.tick),
        lot=to_micros(market.lot),
        min_price=to_micros(auction.settings.min_price),
        max_price=to_micros(auction.settings.max_price),
    )
    factors = [(own or terms.period_minutes) // terms.period_minutes for own in source.minutes]
    orders = list(map(refined, source.orders, factors))
    periods = range(auction.first_period, auction.last_period + 1)
    largest = to_micros(market.max_quantity) if market.max_quantity else None
    for flaw in order_flaws(orders, market.hubs, periods, terms, max_quantity=largest):
        # A parent that the file lacks may be in the auction already.
        if flaw.reason != Reason.UNKNOWN_ORDER:
            step = flaw.step
            if step and isinstance(orders[flaw.entry], Block | Fixed):
                step //= factors[flaw.entry]
            place = source.place(flaw.entry, step, flaw.field)
            yield Fault(place, f"{order_name(flaw.key)}: {flaw.message}")
