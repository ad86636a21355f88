"""What the books hold, as the messages of settlement's calls."""

from typing import Any

from tieline_api.settlement.v1 import settlement_pb2 as pb
from tieline_api.settlement.v1 import statement_pb2
from tieline_api.times import to_timestamp
from tieline_core.market import Rules
from tieline_core.units import MICRO
from tieline_settlement.archive import Sheet, Wanted
from tieline_settlement.books.ledger import Account
from tieline_settlement.books.period import Position, Prices
from tieline_settlement.runs import DayStatus, Settled

_MAX_MISSING = 1000


def money(amount: int) -> str:
    whole, fraction = divmod(abs(amount), MICRO)
    return f"{'-' * (amount < 0)}{whole}.{fraction:06}".rstrip("0").rstrip(".")


def status_message(status: DayStatus) -> pb.DayStatus:
    missing = (
        pb.MissingInput(kind=kind, message=text, start=to_timestamp(start), end=to_timestamp(end))
        for start, end, kind, text in status.missing[:_MAX_MISSING]
    )
    state = pb.DayState.Value(f"DAY_STATE_{status.state.upper()}")
    return pb.DayStatus(day=str(status.day), state=state, runs=status.runs, missing=missing)


def run_message(delivery: str, settled: Settled) -> pb.SettleResponse:
    answer = pb.SettleResponse(delivery=delivery, run=settled.run, issued=settled.issued)
    for member in sorted({*settled.totals, *settled.earlier}):
        now, then = (sum(own.get(member, {}).values()) for own in (settled.totals, settled.earlier))
        answer.members.add(member=member, total=money(now), change=money(now - then))
    return answer


def statement_message(rules: Rules, wanted: Wanted, sheet: Sheet) -> pb.GetStatementResponse:
    answer = pb.GetStatementResponse(next_page_token=str(sheet.next_place or ""))
    heading = statement_pb2.Statement(
        market=rules.name,
        currency=rules.currency,
        price_per=rules.price_per,
        member=wanted.member,
        delivery=wanted.delivery.name,
        run=wanted.run,
        difference=wanted.difference,
        totals=(statement_pb2.Total(kind=k, amount=money(n)) for k, n in sheet.totals.items()),
        total=money(sum(sheet.totals.values())),
    )
    answer.statement.CopyFrom(heading)
    add = answer.statement.lines.add
    for line in sheet.lines:
        add(
            kind=line.kind,
            reference=line.reference,
            product=line.product,
            place=line.place,
            energy_watt_hours=line.energy,
            price_micros=line.price,
            amount=money(line.amount),
        )
    return answer


def imbalance_message(position: Position) -> statement_pb2.Imbalance:
    return statement_pb2.Imbalance(
        member=position.member,
        start=to_timestamp(position.start),
        contracted_watt_hours=position.contracted,
        accepted_watt_hours=position.accepted,
        metered_watt_hours=position.metered,
        imbalance_watt_hours=position.imbalance,
    )


def price_message(prices: Prices) -> statement_pb2.ImbalancePrice:
    return statement_pb2.ImbalancePrice(
        start=to_timestamp(prices.start),
        niv_watt_hours=prices.niv,
        buy_price_micros=prices.buy,
        sell_price_micros=prices.sell,
        market_price_micros=prices.market,
    )


def account_message(account: Account) -> pb.Account:
    names = ("balance", "unsettled", "exposure", "collateral", "available", "margin_call")
    amounts = {name: getattr(account, name) for name in names}
    texts = {name: money(amount) for name, amount in amounts.items() if amount is not None}
    return pb.Account(member=account.member, **texts)


def entry_message(row: Any) -> statement_pb2.LedgerEntry:
    names = ("number", "debit", "credit", "kind", "day", "run", "reference")
    return statement_pb2.LedgerEntry(
        amount=money(row.amount), **{name: getattr(row, name) for name in names}
    )
