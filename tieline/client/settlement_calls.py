"""The client's calls to settlement. A `delivery` is a day, or a month such as "2027-01"."""

import os
from collections.abc import Iterable
from datetime import date
from itertools import islice

from tieline import results
from tieline.client import encode
from tieline.client.decode import decode
from tieline.client.dialogue import Dialogue, ask, new_request_id, pages
from tieline.client.methods import Call
from tieline.commands import Reading
from tieline.formats.options import NO_OPTIONS, TableOptions
from tieline.formats.readings_file import read_readings
from tieline_api.exchange.v1.exchange_pb2 import GetMarketRequest
from tieline_api.settlement.v1 import settlement_pb2 as pb
from tieline_api.times import to_timestamp
from tieline_core.calendar import Calendar
from tieline_core.errors import Fault, InputError, Reason, Refused
from tieline_core.units import Number
from tieline_settlement.books.readings import MAX_READINGS, TOO_MANY


def submit_readings(
    readings: Iterable[Reading], *, correct: bool = False
) -> Dialogue[results.ReadingsTaken]:
    """Takes all of them, or raises `InputError` and takes none. TSO and operator.

    One that differs from an earlier reading is a fault, unless `correct` is set.
    """
    request = pb.SubmitReadingsRequest(correct=correct)
    for index, reading in enumerate(islice(readings, MAX_READINGS + 1)):
        try:
            if not (isinstance(reading, Reading) and isinstance(reading.unit, str)):
                raise Refused(Reason.INVALID_FIELD, "must be a Reading, whose unit is text")
            start = encode.moment("start", reading.start)
            energy = encode.amount("energy", reading.energy)
        except Refused as refused:
            raise InputError([Fault(f"readings[{index}]", refused.message)]) from None
        request.readings.add(unit=reading.unit, start=start, energy_watt_hours=energy)
    if len(request.readings) > MAX_READINGS:
        raise Refused(Reason.INVALID_FIELD, TOO_MANY)
    answer = yield request
    if answer.faults:
        raise InputError(Fault(f"readings[{f.index}].{f.field}", f.message) for f in answer.faults)
    return decode(results.ReadingsTaken, answer)


def load_readings(
    path: str | os.PathLike[str], *, correct: bool = False, options: TableOptions = NO_OPTIONS
) -> Dialogue[results.ReadingsTaken]:
    """Likewise from a file, whose faults are named by row and column."""
    market = yield GetMarketRequest()
    file = read_readings(path, Calendar(market.timezone, market.period_minutes), options)
    request = pb.SubmitReadingsRequest(correct=correct)
    for unit, start, energy in file.readings:
        request.readings.add(unit=unit, start=to_timestamp(start), energy_watt_hours=energy)
    answer = yield request
    file.check((fault.index, fault.field, fault.message) for fault in answer.faults)
    return decode(results.ReadingsTaken, answer)


def settlement_status(delivery: date | str) -> Dialogue[list[results.DayStatus]]:
    """Whether each day can be settled, and what it waits for. TSO and operator."""
    answer = yield pb.GetSettlementStatusRequest(delivery=str(delivery))
    return [decode(results.DayStatus, day) for day in answer.days]


def settle(delivery: date | str) -> Dialogue[results.SettlementRun]:
    """Make a run, unless the last still holds. Refused while an input is missing. Operator."""
    return ask(results.SettlementRun, pb.SettleRequest(delivery=str(delivery)))


def statement(
    delivery: date | str, *, member: str = "", run: int | None = None, difference: bool = False
) -> Dialogue[results.Statement]:
    """Of the last run by default. With `difference`, only what changed since the run before."""
    request = pb.GetStatementRequest(
        member=member, delivery=str(delivery), run=_run(run), difference=difference
    )
    page = yield request
    whole = page.statement
    while page.next_page_token:
        request.run, request.page_token = whole.run, page.next_page_token
        page = yield request
        whole.lines.extend(page.statement.lines)
    return decode(results.Statement, whole)


def statements(*, member: str = "") -> Dialogue[list[results.IssuedStatement]]:
    """Those that have been issued to a member, the latest delivery first."""
    return pages(results.IssuedStatement, pb.ListStatementsRequest(member=member), "statements")


def imbalances(
    day: date | str, *, member: str = "", run: int | None = None
) -> Dialogue[list[results.Imbalance]]:
    """The energy behind a settled day's imbalance charges, period by period."""
    answer = yield pb.ListImbalancesRequest(member=member, day=str(day), run=_run(run))
    return [decode(results.Imbalance, row) for row in answer.imbalances]


def imbalance_prices(
    day: date | str, *, run: int | None = None
) -> Dialogue[list[results.ImbalancePrice]]:
    """Those of a settled day's metered periods."""
    answer = yield pb.ListImbalancePricesRequest(day=str(day), run=_run(run))
    return [decode(results.ImbalancePrice, price) for price in answer.prices]


def accounts(*, member: str = "") -> Dialogue[list[results.Account]]:
    """Balance, exposure, collateral and margin call: a member's own, or for the operator all."""
    answer = yield pb.ListAccountsRequest(member=member)
    return [decode(results.Account, account) for account in answer.accounts]


def ledger(*, member: str = "") -> Dialogue[list[results.LedgerEntry]]:
    """In the order made: a member's own entries, or for the operator all."""
    request = pb.ListLedgerEntriesRequest(member=member, page_size=10_000)
    return pages(results.LedgerEntry, request, "entries")


def record_payment(
    member: str, amount: Number, *, collateral: bool = False, reference: str = ""
) -> Dialogue[results.Account]:
    """Money from a member, or to it if negative. A `reference` is booked only once. Operator.

    The first payment of `collateral`, even of zero, puts the member under a credit limit.
    """
    request = pb.RecordPaymentRequest(
        request_id=reference or new_request_id(),
        member=member,
        amount=str(amount),
        collateral=collateral,
    )
    return decode(results.Account, (yield request).account)


def set_settlement_terms(
    first_day: date | str, *, fee: Number = 0, dual_price: bool = False
) -> Dialogue[None]:
    """For deliveries from `first_day`. The fee is in the market's price unit. Operator."""
    terms = pb.Terms(
        first_day=str(first_day), fee_micros=encode.required("fee", fee), dual_price=dual_price
    )
    yield pb.SetTermsRequest(terms=terms)


def settlement_terms() -> Dialogue[list[results.SettlementTerms]]:
    """By first day. Before the first there is no fee, and a single imbalance price."""
    answer = yield pb.ListTermsRequest()
    return [decode(results.SettlementTerms, terms) for terms in answer.terms]


def _run(run: int | None) -> int:
    return 0 if run is None else encode.count("run", run)


class SettlementCalls:
    submit_readings = Call(submit_readings)
    load_readings = Call(load_readings)
    settlement_status = Call(settlement_status)
    settle = Call(settle)
    statement = Call(statement)
    statements = Call(statements)
    imbalances = Call(imbalances)
    imbalance_prices = Call(imbalance_prices)
    accounts = Call(accounts)
    ledger = Call(ledger)
    record_payment = Call(record_payment)
    set_settlement_terms = Call(set_settlement_terms)
    settlement_terms = Call(settlement_terms)
