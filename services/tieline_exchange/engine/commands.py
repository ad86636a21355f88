"""Everything that can change the engine. The journal stores these, so their names are a format."""

from typing import TypeAlias

from msgspec import Struct

from tieline_core.network import NetworkUpdate
from tieline_exchange.auction.orders import Order as AuctionOrder
from tieline_exchange.engine.auctions import Daily, Settings
from tieline_exchange.engine.award import Award
from tieline_exchange.engine.orders import Condition, Order, Side, Trade
from tieline_exchange.engine.shelves import Shelf


class _Command(Struct, frozen=True, tag=True, omit_defaults=True):
    pass


class Submit(_Command, frozen=True):
    """A new order. `peak` makes it an iceberg. `any_time` waives opening and gate closure."""

    member: str
    order_id: str
    hub: str
    product: str
    side: Side
    price: int
    quantity: int
    condition: Condition = ""
    peak: int | None = None
    expires: int | None = None
    cancel_on_disconnect: bool = False
    any_time: bool = False


class SubmitBasket(_Command, frozen=True):
    """Orders that all fill at once, in the order given, or not at all."""

    legs: tuple[Submit, ...]


class Amend(_Command, frozen=True):
    """A new price, a new open quantity, or both."""

    member: str
    order_id: str
    price: int | None = None
    quantity: int | None = None


class Cancel(_Command, frozen=True):
    member: str
    order_id: str


class CancelAll(_Command, frozen=True):
    """A member's open orders: all of them, or those of one product or hub."""

    member: str
    product: str = ""
    hub: str = ""


class Disconnect(_Command, frozen=True):
    """A member's last session has ended; with no member, every session has."""

    member: str = ""


class SetTime(_Command, frozen=True):
    time: int


class Halt(_Command, frozen=True):
    """Stops one product, or with none the whole market."""

    product: str = ""


class Resume(_Command, frozen=True):
    """Lifts one product's halt, or with none every halt."""

    product: str = ""


class Recall(_Command, frozen=True):
    """The engine keeps no trades, so this brings the one to take back, and its archived orders."""

    trade: Trade
    archived: tuple[Order, ...] = ()


class UpdateNetwork(_Command, frozen=True):
    update: NetworkUpdate


class SetLease(_Command, frozen=True):
    """The grid's lease begins or ends, and with it trade between hubs."""

    held: bool


class ScheduleAuction(_Command, frozen=True):
    """`delivery` is a day, or a product that is one stretch of a day. It is the default name."""

    delivery: str
    gate: int
    name: str = ""
    settings: Settings = Settings()


class SetDailyAuction(_Command, frozen=True):
    daily: Daily | None


class ChangeAuctionOrders(_Command, frozen=True):
    """Cancels orders of `member`, and then enters `orders`: all of that, or none."""

    auction: str
    orders: tuple[AuctionOrder, ...] = ()
    replace: bool = False
    member: str = ""
    cancel: tuple[str, ...] = ()
    cancel_all: bool = False
    by_operator: bool = False


class PublishAuction(_Command, frozen=True):
    """The outcome of the book as it stood at `revision`. The engine never solves."""

    auction: str
    revision: int
    award: Award


class FailAuction(_Command, frozen=True):
    auction: str
    revision: int
    failure: str


class RetryAuction(_Command, frozen=True):
    auction: str
    time_limit: int | None = None


class CancelAuction(_Command, frozen=True):
    auction: str


class NominateContract(_Command, frozen=True):
    """`side` and `hub` are those of `member`."""

    member: str
    reference: str
    hub: str
    product: str
    side: Side
    quantity: int
    counterparty: str
    counterparty_hub: str
    price: int | None = None


class ConfirmContract(_Command, frozen=True):
    member: str
    contract: int


class CancelContract(_Command, frozen=True):
    """The party that nominated it withdraws it, or the other declines it."""

    member: str
    contract: int


class Limit(Struct, frozen=True):
    """`amount` is money, and None for no limit. `version` is settlement's."""

    version: int
    amount: int | None


class SetCreditLimit(_Command, frozen=True):
    member: str
    limit: Limit


class ArchiveOrders(_Command, frozen=True):
    """Lets go of every order that is no longer open."""


class ArchiveDays(_Command, frozen=True):
    """Lets go of all that is delivered before `until`, which starts a day."""

    until: int


class RestoreDays(_Command, frozen=True):
    """Brings back every archived day from `since` on."""

    since: int
    shelves: tuple[Shelf, ...]


class AdoptEdition(_Command, frozen=True):
    """From here on the market runs by this edition of the rules."""

    edition: int


Command: TypeAlias = (
    Submit
    | SubmitBasket
    | Amend
    | Cancel
    | CancelAll
    | Disconnect
    | SetTime
    | Halt
    | Resume
    | Recall
    | UpdateNetwork
    | SetLease
    | ScheduleAuction
    | SetDailyAuction
    | ChangeAuctionOrders
    | PublishAuction
    | FailAuction
    | RetryAuction
    | CancelAuction
    | NominateContract
    | ConfirmContract
    | CancelContract
    | SetCreditLimit
    | ArchiveOrders
    | ArchiveDays
    | RestoreDays
    | AdoptEdition
)
