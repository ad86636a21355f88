"""The calls by which the TSO and the operator change the grid."""

from collections.abc import Callable

from tieline_api import network_wire as wire
from tieline_api.grid.v1 import grid_pb2 as pb
from tieline_core.calendar import Calendar
from tieline_core.errors import Reason, Refused
from tieline_core.market import NetworkPlan
from tieline_core.network import Move, NetworkUpdate, Topology
from tieline_grid import network_checks as checks
from tieline_grid.flaw_wire import refuse_flaws
from tieline_grid.lease_rpcs import LeaseRpcs
from tieline_grid.updates import plan_update
from tieline_grid.versions import Versions
from tieline_runtime.keys import Caller, Keyring
from tieline_runtime.requests import check_request_id, digest
from tieline_runtime.rpc import allow

#: How long a change may take to come into force before the caller is told that it is pending.
_PATIENCE_SECONDS = 3.0


class ChangeRpcs:
    def __init__(
        self, calendar: Calendar, versions: Versions, lease: LeaseRpcs, keyring: Keyring
    ) -> None:
        self._calendar = calendar
        self._versions = versions
        self._lease = lease
        self._keyring = keyring

    @allow("tso")
    async def set_capacities(
        self, request: pb.SetCapacitiesRequest, caller: Caller
    ) -> pb.SetCapacitiesResponse:
        def build(now: Topology, version: int) -> NetworkUpdate:
            capacities = tuple(map(wire.read_capacity, request.capacities))
            domain = tuple(map(wire.read_domain_row, request.domain))
            if not (capacities or domain):
                raise Refused(Reason.INVALID_FIELD, "capacities and domain are both empty")
            refuse_flaws(
                checks.capacity_flaws(capacities, now.lines, self._calendar),
                checks.domain_flaws(domain, now.hubs, now.flow_based, self._calendar),
            )
            return NetworkUpdate(version, capacities=capacities, domain=domain)

        return pb.SetCapacitiesResponse(change=await self._change(request, caller, build))

    @allow("tso", "operator")
    async def set_network(
        self, request: pb.SetNetworkRequest, caller: Caller
    ) -> pb.SetNetworkResponse:
        def build(now: Topology, version: int) -> NetworkUpdate:
            plan = NetworkPlan(
                tuple(request.hubs),
                tuple(map(wire.read_line, request.lines)),
                tuple(map(wire.read_capacity, request.capacities)),
                request.flow_based,
                tuple(map(wire.read_domain_row, request.domain)),
            )
            moves = tuple(map(wire.read_move, request.moves))
            self.check_redrawing(caller, now, plan.hubs, moves, plan)
            return plan_update(plan, version, moves)

        return pb.SetNetworkResponse(change=await self._change(request, caller, build))

    @allow("tso")
    async def accept_booking(
        self, request: pb.AcceptBookingRequest, caller: Caller
    ) -> pb.AcceptBookingResponse:
        self._lease.accept(request.sequence, caller)
        return pb.AcceptBookingResponse()

    def check_redrawing(
        self,
        caller: Caller,
        now: Topology,
        hubs: tuple[str, ...],
        moves: tuple[Move, ...],
        unchecked: NetworkPlan | None = None,
    ) -> None:
        if caller.role != "operator" and (moves or set(hubs) != set(now.hubs)):
            raise Refused(Reason.NOT_PERMITTED, "only the operator may split and merge hubs")
        strangers = (
            checks.Flaw("moves", n, "member", f"there is no member {move.member!r}")
            for n, move in enumerate(moves)
            if move.member and move.member not in self._keyring.holders
        )
        refuse_flaws(
            checks.plan_flaws(unchecked, self._calendar) if unchecked else (),
            checks.move_flaws(moves, now.hubs, hubs),
            strangers,
        )

    async def standing(self, version: int) -> pb.NetworkChange:
        versions = self._versions
        in_force = await versions.changed.until(
            lambda: versions.in_force >= version, _PATIENCE_SECONDS
        )
        return pb.NetworkChange(version=version, in_force=in_force)

    async def _change(
        self,
        request: pb.SetCapacitiesRequest | pb.SetNetworkRequest,
        caller: Caller,
        build: Callable[[Topology, int], NetworkUpdate],
    ) -> pb.NetworkChange:
        check_request_id(request.request_id)
        return await self.standing(
            await self._versions.publish(caller.name, request.request_id, digest(request), build)
        )
