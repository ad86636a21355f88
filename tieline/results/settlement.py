"""What settlement returns.

Money is positive where it is due to the member. Energy is in MWh, and positive where the member
sells or exports it.
"""

from datetime import datetime
from decimal import Decimal
from typing import Literal

from tieline.results._frozen import result

__all__ = [
    "Account",
    "DayStatus",
    "Imbalance",
    "ImbalancePrice",
    "IssuedStatement",
    "LedgerEntry",
    "MemberTotal",
    "MissingInput",
    "ReadingsTaken",
    "SettlementRun",
    "SettlementTerms",
    "Statement",
    "StatementLine",
    "StatementTotal",
]


@result
class ReadingsTaken:
    added: int
    corrected: int
    unchanged: int


@result
class MissingInput:
    kind: str
    message: str
    start: datetime
    end: datetime


@result
class DayStatus:
    """A day is ready if it is complete, and has no run yet or has changed since its last."""

    day: str
    state: Literal["incomplete", "ready", "settled"]
    runs: int
    missing: tuple[MissingInput, ...]


@result
class MemberTotal:
    """`change` is since the run before."""

    member: str
    total: Decimal
    change: Decimal


@result
class SettlementRun:
    """`issued` is false if nothing had changed since this run was made."""

    delivery: str
    run: int
    issued: bool
    members: tuple[MemberTotal, ...]


@result
class StatementLine:
    kind: str
    reference: str
    product: str
    place: str
    energy: Decimal
    price: Decimal | None
    amount: Decimal


@result
class StatementTotal:
    kind: str
    amount: Decimal


@result
class Statement:
    market: str
    currency: str
    price_per: str
    member: str
    delivery: str
    run: int
    difference: bool
    totals: tuple[StatementTotal, ...]
    total: Decimal
    lines: tuple[StatementLine, ...]


@result
class IssuedStatement:
    delivery: str
    run: int
    total: Decimal


@result
class Imbalance:
    """`imbalance` is `metered`, less `accepted` and `contracted`."""

    member: str
    start: datetime
    contracted: Decimal
    accepted: Decimal
    metered: Decimal
    imbalance: Decimal


@result
class ImbalancePrice:
    """A short member pays `buy_price`, and a long one is paid `sell_price`."""

    start: datetime
    niv: Decimal
    buy_price: Decimal | None
    sell_price: Decimal | None
    market_price: Decimal | None


@result
class Account:
    """The last three are None until the member's collateral has been recorded."""

    member: str
    balance: Decimal
    unsettled: Decimal
    exposure: Decimal
    collateral: Decimal | None
    available: Decimal | None
    margin_call: Decimal | None


@result
class LedgerEntry:
    number: int
    debit: str
    credit: str
    amount: Decimal
    kind: str
    day: str
    run: int
    reference: str


@result
class SettlementTerms:
    first_day: str
    fee: Decimal
    dual_price: bool
