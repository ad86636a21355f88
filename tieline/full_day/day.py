"""The eight steps in their order, and what must hold when they are done."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from decimal import Decimal

from tieline import results
from tieline.full_day import delivery, trading
from tieline.full_day.stage import Stage

_STEPS = (
    ("Network", trading.publish),
    ("Forward", trading.trade_forward),
    ("Auction", trading.hold_auction),
    ("Intraday", trading.trade_intraday),
    ("Balancing", delivery.balance),
    ("Meters", delivery.meter),
    ("Allocation", delivery.allocate),
    ("Statements", delivery.settle),
)


@dataclass(frozen=True)
class Step:
    number: int
    name: str
    summary: str


@dataclass(frozen=True)
class Books:
    """`ledger` has each account's balance, and `checks` whether each claim holds."""

    statements: list[results.Statement]
    ledger: dict[str, Decimal]
    checks: dict[str, bool]


def steps(stage: Stage) -> Iterator[Step]:
    """Each is played when it is asked for."""
    for number, (name, play) in enumerate(_STEPS, 1):
        yield Step(number, name, play(stage))


def close_books(stage: Stage) -> Books:
    statements = [member.statement(stage.times.day) for member in stage.members.values()]
    ledger: defaultdict[str, Decimal] = defaultdict(Decimal)
    for entry in stage.operator.ledger():
        ledger[entry.debit] -= entry.amount
        ledger[entry.credit] += entry.amount
    checks = _grid_checks(stage) | _money_checks(statements, ledger)
    return Books(statements, dict(sorted(ledger.items())), checks)


def _grid_checks(stage: Stage) -> dict[str, bool]:
    outcomes = delivery.outcomes(stage)
    auction = stage.operator.auction_result(str(stage.times.day))
    return {
        "a full line parts the auction's prices": auction.totals.congestion_rent > 0,
        "the TSO pays to relieve a line": (
            sum(taken.cost for own in outcomes for taken in own.acceptances if taken.line) > 0
        ),
        "every period ends balanced and within limits": (
            len(outcomes) == len(stage.times.starts) and not any(own.unrelieved for own in outcomes)
        ),
    }


def _money_checks(
    statements: list[results.Statement], ledger: defaultdict[str, Decimal]
) -> dict[str, bool]:
    """A ledger of transfers sums to zero whatever they are, so the statements stand in for it."""
    kept = ledger["fees"] + ledger["congestion-rent"]
    return {
        "each statement is its member's balance": all(
            statement.total == ledger[f"member:{statement.member}"] for statement in statements
        ),
        "the TSO's account nets to zero": ledger["tso"] == 0,
        "the ledger sums to zero": sum(statement.total for statement in statements) + kept == 0,
    }
