"""An auction's result as readable tables."""

from collections import Counter
from collections.abc import Sequence
from decimal import Decimal

from tieline.auction.results import Result
from tieline.cli.output import print_records, print_table

#: A longer list of orders would push the prices off the screen.
_MAX_ORDER_ROWS = 200
_TOTALS = ("welfare", "buyer_surplus", "seller_surplus", "congestion_rent", "upper_bound")


def print_result(result: Result, currency: str, all_orders: bool) -> None:
    _print_orders(result, all_orders)
    _section("Flows", result.flows, "line period flow loss shadow_price rent", "loss")
    _section("Prices", result.prices, "zone period price volume sold")
    owed = [uplift for uplift in result.uplifts if uplift.loss or uplift.lost_opportunity]
    _section("Uplifts", owed, "bidder loss lost_opportunity")
    _section("Notes", result.notes, "subject period message")
    rows = [(name.replace("_", " "), _money(getattr(result, name))) for name in _TOTALS]
    print_table([_status(result), currency], rows)


def print_comparison(european: Result | None, relaxation: Result) -> None:
    others = {(p.zone, p.period): (p.price, p.volume) for p in european.prices} if european else {}
    prices = (
        (p.zone, p.period, *others.get((p.zone, p.period), (None, None)), p.price, p.volume)
        for p in relaxation.prices
    )
    print("Prices")
    print_table(["zone", "period", "european", "volume", "relaxation", "volume"], prices)
    print()
    owed = [uplift for uplift in relaxation.uplifts if uplift.loss or uplift.lost_opportunity]
    _section("Uplifts under the relaxation", owed, "bidder loss lost_opportunity")
    first, second = _figures(european) if european else {}, _figures(relaxation)
    rows = ((name, first.get(name), figure) for name, figure in second.items())
    print_table(["", "european", "relaxation"], rows)


def _figures(result: Result) -> dict[str, object]:
    reasons = Counter(decision.reason for decision in result.decisions)
    return {name.replace("_", " "): _money(getattr(result, name)) for name in _TOTALS} | {
        "paradoxically rejected": reasons["PARADOXICALLY_REJECTED"],
        "accepted at a loss": reasons["ACCEPTED_AT_A_LOSS"],
        "status": result.status,
    }


def _print_orders(result: Result, all_orders: bool) -> None:
    if all_orders or len(result.orders) <= _MAX_ORDER_ROWS:
        fields = "member order_id zone side period accepted price reason"
        _section("Orders", result.orders, fields, "member")
        return
    print("Orders (--all-orders or --json lists each)")
    print_table(["reason", "orders"], Counter(d.reason for d in result.decisions).most_common())
    print()
    paradoxes = [d for d in result.decisions if d.reason == "PARADOXICALLY_REJECTED"]
    _section("Paradoxically rejected", paradoxes, "member order_id message", "member")


def _section(title: str, records: Sequence[object], fields: str, if_used: str = "") -> None:
    """The column `if_used` is left out where no record has a value for it."""
    if not records:
        return
    if if_used and not any(getattr(record, if_used) for record in records):
        fields = fields.replace(if_used, "")
    print(title)
    print_records(records, fields)
    print()


def _status(result: Result) -> str:
    return "Optimal" if result.status == "optimal" else "Valid, not proved best"


def _money(amount: Decimal) -> Decimal:
    return Decimal(f"{amount:z.2f}")
