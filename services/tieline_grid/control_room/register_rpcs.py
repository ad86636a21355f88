"""The calls about units, the rules of balancing, and the lines' owners."""

import asyncio
from collections.abc import Iterator, Sequence
from typing import Any

from msgspec import structs

from tieline_api.grid.v1 import balancing_service_pb2 as pb
from tieline_core.errors import Reason, Refused
from tieline_grid.balancing.units import (
    MAX_ROWS,
    MAX_UNITS,
    Flaw,
    Owner,
    Unit,
    owner_flaws,
    unit_flaws,
)
from tieline_grid.cases import Cases
from tieline_grid.control_room import wire
from tieline_grid.control_room.clock import Clock
from tieline_grid.control_room.register import Register
from tieline_grid.outbox import GridOutbox
from tieline_grid.store import GridStore
from tieline_grid.versions import Versions
from tieline_runtime.keys import EVERYONE, Caller, Keyring
from tieline_runtime.rpc import allow

_LAST_MINUTE = 24 * 60 - 1


class RegisterRpcs:
    def __init__(
        self,
        store: GridStore,
        versions: Versions,
        cases: Cases,
        keyring: Keyring,
        clock: Clock,
        register: Register,
        outbox: GridOutbox,
    ) -> None:
        self._store = store
        self._versions = versions
        self._cases = cases
        self._keyring = keyring
        self._clock = clock
        self._register = register
        self._outbox = outbox
        self._registering = asyncio.Lock()

    @allow("tso", "operator")
    async def register_units(
        self, request: pb.RegisterUnitsRequest, caller: Caller
    ) -> pb.RegisterUnitsResponse:
        wire.check_count("units", request.units, MAX_UNITS)
        # The lock must outlast the write, even if the caller hangs up.
        await asyncio.shield(self._register_in_turn(request))
        return pb.RegisterUnitsResponse()

    @allow("member", "tso", "operator")
    async def list_units(
        self, request: pb.ListUnitsRequest, caller: Caller
    ) -> pb.ListUnitsResponse:
        units = (await asyncio.to_thread(self._register.units)).values()
        own = (unit for unit in units if caller.role != "member" or unit.owner == caller.name)
        return await asyncio.to_thread(pb.ListUnitsResponse, units=map(wire.unit_message, own))

    @allow("tso")
    async def set_balancing_rules(
        self, request: pb.SetBalancingRulesRequest, caller: Caller
    ) -> pb.SetBalancingRulesResponse:
        changes: dict[str, object] = {}
        if request.method:
            if not (method := {n: m for m, n in wire.METHODS.items()}.get(request.method)):
                raise Refused(Reason.INVALID_FIELD, "method must be least-cost or curtailment")
            changes["method"] = method
        if request.HasField("initial_deadline_minutes"):
            if not 0 <= request.initial_deadline_minutes <= _LAST_MINUTE:
                message = f"initial_deadline_minutes must be from 0 to {_LAST_MINUTE}"
                raise Refused(Reason.INVALID_FIELD, message)
            changes["initial_deadline"] = request.initial_deadline_minutes
        await asyncio.to_thread(self._change_rules, await self._clock.now(), **changes)
        return pb.SetBalancingRulesResponse()

    @allow(*EVERYONE)
    async def get_balancing_rules(
        self, request: pb.GetBalancingRulesRequest, caller: Caller
    ) -> pb.GetBalancingRulesResponse:
        rules = await asyncio.to_thread(self._register.rules)
        return pb.GetBalancingRulesResponse(
            method=wire.METHODS[rules.method],
            initial_deadline_minutes=rules.initial_deadline,
            owners=map(wire.owner_message, rules.owners),
        )

    @allow("operator")
    async def set_line_owners(
        self, request: pb.SetLineOwnersRequest, caller: Caller
    ) -> pb.SetLineOwnersResponse:
        if request.owners:
            wire.check_count("owners", request.owners, MAX_ROWS)
        owners = tuple(Owner(sent.line, sent.member, sent.share) for sent in request.owners)
        strangers = self._strangers("member", [owner.member for owner in owners], ("member", "tso"))
        await asyncio.to_thread(wire.refuse, "owners", owner_flaws(owners), strangers)
        await asyncio.to_thread(self._change_rules, await self._clock.now(), owners=owners)
        return pb.SetLineOwnersResponse()

    async def _register_in_turn(self, request: pb.RegisterUnitsRequest) -> None:
        async with self._registering:
            now = await self._clock.now()
            if units := await asyncio.to_thread(self._changed_units, request):
                await self._outbox.add_with(
                    (wire.record(unit.id, now, wire.unit_message(unit)) for unit in units),
                    lambda c: self._register.save_units(c, units, self._clock.open_from(now)),
                )

    def _changed_units(self, request: pb.RegisterUnitsRequest) -> list[Unit]:
        units, known = list(map(wire.read_unit, request.units)), self._register.units()
        kindless = (
            Flaw(n, "kind", "must be generator or load")
            for n, sent in enumerate(request.units)
            if sent.kind not in wire.KINDS.values()
        )
        strangers = self._strangers("owner", [unit.owner for unit in units], ("member",))
        unsound = unit_flaws(units, known, self._versions.topology.hubs)
        wire.refuse("units", kindless, unsound, strangers, self._misplaced(units))
        return [unit for unit in units if unit != known.get(unit.id)]

    def _misplaced(self, units: Sequence[Unit]) -> Iterator[Flaw]:
        case = self._cases.latest()
        if not (case and case.describes(self._versions.topology)):
            return
        hub_of = case.hubs
        for n, unit in enumerate(units):
            if unit.bus is None:
                yield Flaw(n, "bus", "is needed, since the TSO has published a case")
            elif unit.bus not in hub_of:
                yield Flaw(n, "bus", f"the published case has no bus {unit.bus} in any hub")
            elif hub_of[unit.bus] != unit.hub:
                yield Flaw(n, "bus", f"bus {unit.bus} is in {hub_of[unit.bus]}, not in {unit.hub}")

    def _strangers(self, field: str, names: Sequence[str], roles: Sequence[str]) -> Iterator[Flaw]:
        for n, name in enumerate(names):
            holder = self._keyring.holders.get(name)
            if not holder or holder.role not in roles:
                yield Flaw(n, field, f"there is no member {name[:128]!r}", Reason.UNKNOWN_MEMBER)

    def _change_rules(self, now: int, **changes: Any) -> None:
        with self._store.transaction() as connection:
            rules = structs.replace(self._register.rules(), **changes)
            self._register.save_rules(connection, rules, self._clock.open_from(now))
