"""The calls of the settlement service. Their work is done off the event loop."""

import asyncio
from collections.abc import Callable
from typing import TypeVar

from tieline_api.settlement.v1 import settlement_pb2 as pb
from tieline_api.times import from_timestamp
from tieline_core.errors import Reason, Refused
from tieline_core.names import name_fault
from tieline_core.units import MAX_AMOUNT, from_micros
from tieline_runtime.key_copies import CopiedKeyring
from tieline_runtime.keys import EVERYONE, Caller
from tieline_runtime.requests import DEFAULT_PAGE, check_request_id, page_position, page_size
from tieline_runtime.rpc import allow
from tieline_settlement import replies
from tieline_settlement.archive import Archive, Wanted
from tieline_settlement.books.delivery import parse_day, parse_delivery
from tieline_settlement.books.inputs import Terms
from tieline_settlement.books.ledger import MAX_ENTRY, Account
from tieline_settlement.books.readings import MAX_READINGS, TOO_MANY, Reading
from tieline_settlement.office import Office
from tieline_settlement.wire import read_money

_T = TypeVar("_T")

#: Seconds between tries of readings that may have overtaken the event of their unit or gate.
_PAUSES = (0.2, 0.6, 1.2)


class SettlementRpcs:
    def __init__(self, office: Office, keyring: CopiedKeyring) -> None:
        self._office = office
        self._keyring = keyring

    @allow("tso", "operator")
    async def submit_readings(
        self, request: pb.SubmitReadingsRequest, caller: Caller
    ) -> pb.SubmitReadingsResponse:
        if len(request.readings) > MAX_READINGS:
            raise Refused(Reason.INVALID_FIELD, TOO_MANY)
        readings = await asyncio.to_thread(list, map(_read_reading, request.readings))
        for pause in (*_PAUSES, 0):
            flaws, added, corrected, unchanged = await asyncio.to_thread(
                self._office.meters.take, readings, request.correct, caller.name
            )
            if not (flaws and all(flaw.may_pass for flaw in flaws)):
                break
            await asyncio.sleep(pause)
        faults = (pb.ReadingFault(index=f.entry, field=f.field, message=f.message) for f in flaws)
        return pb.SubmitReadingsResponse(
            faults=faults, added=added, corrected=corrected, unchanged=unchanged
        )

    @allow("tso", "operator")
    async def get_settlement_status(
        self, request: pb.GetSettlementStatusRequest, caller: Caller
    ) -> pb.GetSettlementStatusResponse:
        days = await asyncio.to_thread(self._office.runs.status, parse_delivery(request.delivery))
        return pb.GetSettlementStatusResponse(days=map(replies.status_message, days))

    @allow("operator")
    async def settle(self, request: pb.SettleRequest, caller: Caller) -> pb.SettleResponse:
        delivery = parse_delivery(request.delivery)
        settled = await asyncio.to_thread(self._office.runs.settle, delivery)
        return replies.run_message(delivery.name, settled)

    @allow("member", "operator")
    async def get_statement(
        self, request: pb.GetStatementRequest, caller: Caller
    ) -> pb.GetStatementResponse:
        member, delivery = await self._one(request.member, caller), parse_delivery(request.delivery)
        if (place := page_position(request.page_token)) and not request.run:
            raise Refused(Reason.INVALID_FIELD, "run: a later page must name the run of the first")

        def read(archive: Archive) -> pb.GetStatementResponse:
            run = archive.find_run(delivery.name, request.run)
            wanted = Wanted(member, delivery, run, request.difference)
            sheet = archive.sheet(wanted, place, self._office.scale)
            return replies.statement_message(self._office.rules, wanted, sheet)

        return await self._from_archive(read)

    @allow("member", "operator")
    async def list_statements(
        self, request: pb.ListStatementsRequest, caller: Caller
    ) -> pb.ListStatementsResponse:
        member, sent = await self._one(request.member, caller), page_position(request.page_token)
        found = await self._from_archive(lambda archive: archive.issued(member, sent, DEFAULT_PAGE))
        return pb.ListStatementsResponse(
            statements=(
                pb.IssuedStatement(
                    delivery=name, run=run, total=replies.money(sum(totals.values()))
                )
                for name, run, totals in found
            ),
            next_page_token=str(sent + len(found)) if len(found) == DEFAULT_PAGE else "",
        )

    @allow("member", "operator")
    async def list_imbalances(
        self, request: pb.ListImbalancesRequest, caller: Caller
    ) -> pb.ListImbalancesResponse:
        member, day = await self._seen(request.member, caller), parse_day("day", request.day)

        def read(archive: Archive) -> pb.ListImbalancesResponse:
            positions = archive.positions(day, archive.find_run(str(day), request.run), member)
            return pb.ListImbalancesResponse(imbalances=map(replies.imbalance_message, positions))

        return await self._from_archive(read)

    @allow(*EVERYONE)
    async def list_imbalance_prices(
        self, request: pb.ListImbalancePricesRequest, caller: Caller
    ) -> pb.ListImbalancePricesResponse:
        day = parse_day("day", request.day)
        basis = await self._from_archive(
            lambda archive: archive.basis(day, archive.find_run(str(day), request.run))
        )
        return pb.ListImbalancePricesResponse(prices=map(replies.price_message, basis.prices))

    @allow("member", "operator")
    async def list_accounts(
        self, request: pb.ListAccountsRequest, caller: Caller
    ) -> pb.ListAccountsResponse:
        accounts = self._office.accounts
        if member := await self._seen(request.member, caller):
            found = [await asyncio.to_thread(accounts.find, member) or Account(member)]
        else:
            found = await asyncio.to_thread(accounts.all)
        return pb.ListAccountsResponse(accounts=map(replies.account_message, found))

    @allow("member", "operator")
    async def list_ledger_entries(
        self, request: pb.ListLedgerEntriesRequest, caller: Caller
    ) -> pb.ListLedgerEntriesResponse:
        member = await self._seen(request.member, caller)
        after, size = page_position(request.page_token), page_size(request.page_size)
        rows = await asyncio.to_thread(self._office.accounts.entries, member, after, size + 1)
        return pb.ListLedgerEntriesResponse(
            entries=map(replies.entry_message, rows[:size]),
            next_page_token=str(rows[size - 1].number) if rows[size:] else "",
        )

    @allow("operator")
    async def record_payment(
        self, request: pb.RecordPaymentRequest, caller: Caller
    ) -> pb.RecordPaymentResponse:
        check_request_id(request.request_id)
        amount, member = _read_amount(request), await self._one(request.member, caller)
        account = await asyncio.to_thread(
            self._office.accounts.pay, request.request_id, member, amount, request.collateral
        )
        return pb.RecordPaymentResponse(account=replies.account_message(account))

    @allow("operator")
    async def set_terms(self, request: pb.SetTermsRequest, caller: Caller) -> pb.SetTermsResponse:
        first_day, fee = parse_day("first_day", request.terms.first_day), request.terms.fee_micros
        if not 0 <= fee <= MAX_AMOUNT:
            message = f"fee must be from 0 to {from_micros(MAX_AMOUNT):,}, not {from_micros(fee):f}"
            raise Refused(Reason.INVALID_FIELD, message)
        terms = Terms(fee, request.terms.dual_price)
        await asyncio.to_thread(self._office.runs.set_terms, first_day, terms)
        return pb.SetTermsResponse()

    @allow(*EVERYONE)
    async def list_terms(
        self, request: pb.ListTermsRequest, caller: Caller
    ) -> pb.ListTermsResponse:
        found = await asyncio.to_thread(self._office.runs.terms)
        return pb.ListTermsResponse(
            terms=(
                pb.Terms(first_day=str(day), fee_micros=terms.fee, dual_price=terms.dual_price)
                for day, terms in found.items()
            )
        )

    async def _from_archive(self, read: Callable[[Archive], _T]) -> _T:
        def work() -> _T:
            with self._office.store.snapshot() as connection:
                return read(Archive(self._office.store, connection))

        return await asyncio.to_thread(work)

    async def _seen(self, member: str, caller: Caller) -> str:
        """Whose records a call is about. Empty is everyone's."""
        if caller.role == "member":
            if member not in ("", caller.name):
                raise Refused(Reason.NOT_PERMITTED, "a member may see only its own records")
            return caller.name
        if member and not await self._is_member(member):
            raise Refused(Reason.UNKNOWN_MEMBER, f"there is no member {member[:128]!r}")
        return member

    async def _one(self, member: str, caller: Caller) -> str:
        if named := await self._seen(member, caller):
            return named
        raise Refused(Reason.INVALID_FIELD, "member: the operator must name one")

    async def _is_member(self, name: str) -> bool:
        """One that has an account may lack a key: a line's owner need never sign in."""
        if name_fault(name):
            return False
        if await asyncio.to_thread(self._office.accounts.find, name):
            return True
        holder = await self._keyring.find(name)
        return holder is not None and holder.role == "member"


def _read_reading(sent: pb.Reading) -> Reading:
    return Reading(
        sent.unit,
        from_timestamp(sent.start) if sent.HasField("start") else None,
        sent.energy_watt_hours if sent.HasField("energy_watt_hours") else None,
    )


def _read_amount(request: pb.RecordPaymentRequest) -> int:
    try:
        amount = read_money(request.amount)
    except ValueError as error:
        raise Refused(Reason.INVALID_FIELD, f"amount: {error}") from None
    if abs(amount) > MAX_ENTRY:
        message = f"amount is beyond the limit of {int(from_micros(MAX_ENTRY)):,}"
        raise Refused(Reason.INVALID_FIELD, message)
    if not (amount or request.collateral):
        raise Refused(Reason.INVALID_FIELD, "amount must not be zero")
    return amount
