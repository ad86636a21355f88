"""The calls about bilateral contracts, and a member's credit."""

import asyncio
from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar

from tieline_api.exchange.v1 import contract_service_pb2 as pb
from tieline_core.errors import Refused
from tieline_exchange import wire
from tieline_exchange.answers import answer_once, asked_in
from tieline_exchange.engine import commands
from tieline_exchange.group import Group
from tieline_exchange.order_entry import acting_member, trading_member
from tieline_exchange.sequencer import Sequencer
from tieline_exchange.store import ExchangeStore
from tieline_exchange.trading_rpcs import chosen_member
from tieline_runtime.keys import Caller, Keyring
from tieline_runtime.requests import DEFAULT_PAGE, page_position
from tieline_runtime.rpc import allow

#: How many contracts one page may look through, for trading waits meanwhile.
_MAX_SCAN = 100_000

_Response = TypeVar(
    "_Response", pb.NominateContractResponse, pb.ConfirmContractResponse, pb.CancelContractResponse
)


class ContractRpcs:
    def __init__(
        self, sequencer: Sequencer, store: ExchangeStore, keyring: Keyring, ready: asyncio.Event
    ) -> None:
        self._sequencer = sequencer
        self._store = store
        self._keyring = keyring
        self._ready = ready

    @allow("member", "operator")
    async def nominate_contract(
        self, request: pb.NominateContractRequest, caller: Caller
    ) -> pb.NominateContractResponse:
        command = commands.NominateContract(
            acting_member(request.member, caller, self._keyring),
            request.reference,
            request.hub,
            request.product,
            wire.read_side(request.side),
            request.quantity_watts,
            self._counterparty(request.counterparty),
            request.counterparty_hub or request.hub,
            request.price_micros if request.HasField("price_micros") else None,
        )
        return await self._once(request, caller, command, pb.NominateContractResponse)

    @allow("member", "operator")
    async def confirm_contract(
        self, request: pb.ConfirmContractRequest, caller: Caller
    ) -> pb.ConfirmContractResponse:
        member = acting_member(request.member, caller, self._keyring)
        command = commands.ConfirmContract(member, request.contract_id)
        return await self._once(request, caller, command, pb.ConfirmContractResponse)

    @allow("member", "operator")
    async def cancel_contract(
        self, request: pb.CancelContractRequest, caller: Caller
    ) -> pb.CancelContractResponse:
        member = acting_member(request.member, caller, self._keyring)
        command = commands.CancelContract(member, request.contract_id)
        return await self._once(request, caller, command, pb.CancelContractResponse)

    @allow("member", "operator")
    async def list_contracts(
        self, request: pb.ListContractsRequest, caller: Caller
    ) -> pb.ListContractsResponse:
        member = chosen_member(request.member, caller, self._keyring)
        after, page = page_position(request.page_token), pb.ListContractsResponse()
        async with self._sequencer.reading() as state:
            known = state.contracts.known
            for number in range(after + 1, len(known) + 1):
                if len(page.contracts) == DEFAULT_PAGE or number > after + _MAX_SCAN:
                    page.next_page_token = str(number - 1)
                    break
                contract = known[number]
                is_wanted = contract.status == "nominated" or not request.waiting_only
                if is_wanted and member in ("", contract.buyer, contract.seller):
                    page.contracts.append(wire.contract_message(contract))
        return page

    @allow("member", "operator")
    async def get_credit(
        self, request: pb.GetCreditRequest, caller: Caller
    ) -> pb.GetCreditResponse:
        member = acting_member(request.member, caller, self._keyring)
        async with self._sequencer.reading() as state:
            credit = state.credit
            usage = credit.usage(member, credit.reserves.get(member) or state.reserve_of(member))
        return pb.GetCreditResponse(
            member=member,
            limit=wire.money_text(usage.limit),
            traded=wire.money_text(usage.traded),
            reserved=wire.money_text(usage.reserved),
            available=wire.money_text(usage.available),
        )

    def _counterparty(self, name: str) -> str:
        try:
            return trading_member(name, self._keyring)
        except Refused as refused:
            message = f"counterparty: {name[:128]!r} is not a trading member"
            raise Refused(refused.reason, message) from None

    async def _once(
        self, request: Any, caller: Caller, command: commands.Command, kind: type[_Response]
    ) -> _Response:
        def run(group: Group) -> _Response:
            group.apply(command)
            return kind(contract=wire.contract_message(group.contracts[-1]))

        job: Callable[[Group], _Response]
        job = partial(answer_once, self._store, asked_in(request, caller), kind, run)
        await self._ready.wait()
        return await self._sequencer.submit(job, caller=caller.name)
