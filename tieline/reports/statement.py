"""A statement as a page to print: what is due first, then every line behind it."""

from collections.abc import Iterable
from decimal import Decimal
from itertools import groupby
from operator import attrgetter
from typing import NamedTuple

from tieline import results
from tieline.reports.page import number, render


class Wording(NamedTuple):
    """A kind of line, and what its reference and place are. Empty where it has none."""

    title: str
    meaning: str
    reference: str = ""
    place: str = ""
    energy: str = "MWh"


WORDING = {
    "trade": Wording("Trades", "Continuous trading", "Trade", "Hub"),
    "auction": Wording("Auctions", "Orders filled at their hub's price", "Order", "Hub"),
    "contract": Wording("Contracts", "Bilateral contracts", "Contract", "Hub"),
    "fee": Wording("Fees", "On all energy bought and sold"),
    "acceptance": Wording("Acceptances", "Offers and bids, paid as bid", "Acceptance", "Unit"),
    "non_delivery": Wording("Non-delivery", "Acceptances not delivered", "Acceptance", "Unit"),
    "imbalance": Wording("Imbalance", "Metered energy, less what was accepted and contracted"),
    "residual": Wording("Residual", "Imbalance charges handed back", energy="Metered MWh"),
    "congestion": Wording("Congestion", "Share of the cost of relieving lines", energy=""),
    "balancing": Wording("Balancing", "Share of the TSO's other costs", energy="Metered MWh"),
    "rent": Wording("Congestion rent", "Earned by the member's lines", "Line", "Auction", ""),
}


class _Section(NamedTuple):
    wording: Wording
    lines: list[results.StatementLine]
    total: Decimal
    has_prices: bool


def statement_page(statement: results.Statement) -> str:
    totals, sections = {total.kind: total.amount for total in statement.totals}, []
    for kind, group in groupby(statement.lines, attrgetter("kind")):
        lines = list(group)
        has_prices = any(line.price is not None for line in lines)
        sections.append(_Section(WORDING[kind], lines, totals.get(kind, Decimal(0)), has_prices))
    return render(
        "statement.html",
        title=statement_title(statement),
        subtitle=f"{statement.market} market \N{MIDDLE DOT} {run_words(statement)}",
        statement=statement,
        outcome=outcome_words(statement),
        sections=sections,
        money=_places((line.amount for line in statement.lines), 2),
        energy=_places((line.energy for line in statement.lines), 0),
        price=_places((line.price or Decimal(0) for line in statement.lines), 2),
    )


def statement_title(statement: results.Statement) -> str:
    kind = "Difference statement" if statement.difference else "Statement"
    return f"{kind} of {statement.member} for {statement.delivery}"


def run_words(statement: results.Statement) -> str:
    run = statement.run
    if run == 1:
        return "run 1"
    return f"run {run}, {'less' if statement.difference else 'in place of'} run {run - 1}"


def outcome_words(statement: results.Statement) -> str:
    if not (total := statement.total):
        return "Nothing is due"
    amount = f"{number(abs(total), _places([total], 2))} {statement.currency}"
    return f"{amount} is due {'to' if total > 0 else 'from'} {statement.member}"


def _places(values: Iterable[Decimal], least: int) -> int:
    """The decimals at which a column lines up and nothing in it is rounded."""
    return max([least, *(-int(value.as_tuple().exponent) for value in values)])
