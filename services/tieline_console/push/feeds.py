"""Every feed that a page can watch, what it depends on, and who may share it."""

from collections import Counter
from collections.abc import Awaitable, Callable, Hashable
from dataclasses import dataclass
from functools import partial

from msgspec import Struct

from tieline_console.balanced import list_balanced
from tieline_console.bids import list_bids
from tieline_console.loading import tightest
from tieline_console.push import sources
from tieline_console.push.boards import Source
from tieline_console.push.sources import AUCTION, GRID, STATUS
from tieline_console.seat import Seat

_RECENT_TRADES = 200


class Choice(Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """What a page has chosen to look at. `member` is the caller, unless the operator names one."""

    product: str = ""
    hub: str = ""
    member: str = ""
    day: str = ""
    auction: str = ""


@dataclass(frozen=True)
class Feed:
    """`source` is made from the fields of a choice that are named in `by`.

    A `public` feed is the same for every role, and is shared. Any other is read with the page's
    own key, and shared only with the pages that have that key.
    """

    source: Callable[..., Source]
    by: tuple[str, ...] = ()
    public: bool = False
    keep: int = 0


def _followed(follow: Callable[..., Awaitable[None]]) -> Callable[..., Source]:
    return lambda *chosen: partial(follow, *chosen)


def _asked(
    ask: Callable[..., Awaitable[object]], bell: Hashable = None, every: float = 2
) -> Callable[..., Source]:
    """A `bell` of "trades" or "member" is that of the first thing chosen."""

    def source(*chosen: str) -> Source:
        own = (bell, chosen[0]) if bell in ("trades", "member") else bell
        return partial(sources.ask_again, lambda seat: ask(seat, *chosen), own, every)

    return source


async def _active(seat: Seat) -> list[str]:
    """The products of the latest trades, busiest first."""
    counts = Counter(trade.product for trade in await seat.latest_trades(_RECENT_TRADES))
    return [product for product, _ in counts.most_common()]


async def _loading(seat: Seat, product: str) -> object:
    return tightest(await seat.flows(product))


FEEDS = {
    "exchange": Feed(_followed(sources.follow_public), public=True),
    "market": Feed(_asked(Seat.market, STATUS, 1), public=True),
    "products": Feed(_asked(Seat.products, STATUS, 5), public=True),
    "active": Feed(_asked(_active, None, 3), public=True),
    "network": Feed(_asked(Seat.network, STATUS, 1), public=True),
    "health": Feed(_asked(Seat.health), public=True),
    "tape": Feed(_followed(sources.follow_tape), ("product",), True, sources.TAPE_LENGTH),
    "prices": Feed(_asked(Seat.prices, "trades"), ("product",), public=True),
    "loading": Feed(_asked(_loading, GRID), ("product",), public=True),
    "book": Feed(_followed(sources.follow_book), ("hub", "product"), public=True),
    "flows": Feed(_asked(lambda s, day: s.flows(f"{day}-BASE"), GRID, 4), ("day",), public=True),
    "account": Feed(_followed(sources.follow_account), ("member",), keep=sources.HISTORY_LENGTH),
    "positions": Feed(_asked(lambda s, m: s.positions(member=m), "member", 10), ("member",)),
    "credit": Feed(_asked(lambda s, m: s.credit(member=m), "member", 10), ("member",)),
    "presence": Feed(_followed(sources.hold_presence)),
    "auctions": Feed(_asked(Seat.auctions, AUCTION, 5)),
    "bids": Feed(_asked(list_bids, AUCTION, 4), ("auction", "member")),
    "overloads": Feed(_asked(Seat.overloads, GRID, 4)),
    "balancing": Feed(_asked(lambda s, day: list_balanced(s, f"{day}-BASE"), STATUS, 3), ("day",)),
    "statements": Feed(_asked(lambda s, m: s.statements(member=m), None, 3), ("member",)),
    "balance": Feed(_asked(lambda s, m: s.accounts(member=m), None, 3), ("member",)),
    "allocations": Feed(_asked(lambda s, day: s.allocations(f"{day}-BASE"), None, 4), ("day",)),
    "settlement": Feed(_asked(Seat.settlement_status, None, 3), ("day",)),
    "members": Feed(_asked(Seat.members, None, 5)),
}
