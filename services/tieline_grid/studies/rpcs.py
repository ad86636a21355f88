"""The calls that publish a case, and those that study one."""

import asyncio
import logging
from functools import partial
from typing import Any

from msgspec import msgpack

from tieline_api.channels import method_of
from tieline_api.grid.v1 import case_service_pb2 as pb
from tieline_api.network_wire import read_move
from tieline_core.errors import Reason, Refused
from tieline_core.market import Rules
from tieline_core.network import NetworkUpdate, Topology
from tieline_core.products import Products
from tieline_grid.cases import Cases, Published
from tieline_grid.change_rpcs import ChangeRpcs
from tieline_grid.control_room.register import Register
from tieline_grid.studies.jobs import Jobs
from tieline_grid.studies.tasks import Publication, Refusal, Solved, Task
from tieline_grid.updates import domain_in_order, plan_update
from tieline_grid.versions import Versions
from tieline_runtime.keys import EVERYONE, Caller
from tieline_runtime.requests import check_request_id, digest
from tieline_runtime.rpc import allow
from tieline_runtime.worker import WorkerDied, run_worker

_WORKER = "tieline_grid.studies.worker"
_WORKER_MINUTES = 15
_STUDIES_AT_ONCE = 2
_UNITS_NAMED = 10

log = logging.getLogger("studies")


class CaseRpcs:
    def __init__(
        self,
        rules: Rules,
        products: Products,
        versions: Versions,
        cases: Cases,
        register: Register,
        changes: ChangeRpcs,
    ) -> None:
        self._rules = rules
        self._products = products
        self._versions = versions
        self._cases = cases
        self._register = register
        self._changes = changes
        self._studies = Jobs[Solved](_STUDIES_AT_ONCE)
        # Members' studies never keep the TSO waiting.
        self._publications = Jobs[tuple[int, list[str]]](1)

    @allow("tso", "operator")
    async def publish_case(
        self, request: pb.PublishCaseRequest, caller: Caller
    ) -> pb.PublishCaseResponse:
        check_request_id(request.request_id)
        if not request.HasField("subject"):
            raise Refused(Reason.INVALID_FIELD, "subject is required")
        if request.keep_network and request.moves:
            raise Refused(Reason.INVALID_FIELD, "moves: nothing moves if the network is kept")
        work = partial(self._publish, request, caller, own := digest(request))
        if not (done := await self._publications.poll(caller.name, own, work)):
            return pb.PublishCaseResponse(pending=True)
        return pb.PublishCaseResponse(change=await self._changes.standing(done[0]), notes=done[1])

    @allow(*EVERYONE)
    async def get_case(self, request: pb.GetCaseRequest, caller: Caller) -> pb.GetCaseResponse:
        case, body = await asyncio.to_thread(self._published)
        in_use = case.describes(self._versions.topology)
        answer = pb.GetCaseResponse(version=case.version, product=case.product, in_use=in_use)
        answer.subject.ParseFromString(body)
        return answer

    @allow("member", "tso", "operator")
    async def solve_flow(self, request: Any, caller: Caller) -> Any:
        solved = await self._studies.poll(
            caller.name,
            request.DESCRIPTOR.name.encode() + digest(request),
            partial(self._solve, request),
        )
        response = method_of(request).deserialize(solved.response if solved else b"")
        response.pending = not solved
        return response

    # Only the worker tells one study from another.
    compute_ptdf = compute_lodf = screen_outages = compute_domain = solve_flow
    compare_schemes = propose_hubs = solve_flow

    async def _solve(self, request: Any) -> Any:
        _, published = (
            (None, b"") if request.HasField("subject") else await asyncio.to_thread(self._published)
        )
        kind, hubs = request.DESCRIPTOR.name, self._versions.topology.hubs
        task = Task(kind, request.SerializeToString(), published, self._rules, hubs)
        try:
            sent = await run_worker(_WORKER, msgpack.encode(task), _WORKER_MINUTES * 60)
        except TimeoutError:
            message = f"it was not solved in {_WORKER_MINUTES} minutes; run it on your own machine"
            raise Refused(Reason.UNSOLVABLE, message) from None
        except WorkerDied as error:
            log.error("the process that solved a %s has failed: %s", kind, error.errors or error)
            raise Refused(
                Reason.UNSOLVABLE, "its process failed; the grid's log says why"
            ) from None
        answer = msgpack.decode(sent, type=Publication | Solved | Refusal)
        if isinstance(answer, Refusal):
            raise Refused(answer.reason, answer.message)
        return answer

    def _published(self) -> tuple[Published, bytes]:
        if not (case := self._cases.latest()):
            raise Refused(Reason.NO_CASE, "the TSO has published no case")
        return case, self._cases.body(case.version)

    async def _publish(
        self, request: pb.PublishCaseRequest, caller: Caller, own: bytes
    ) -> tuple[int, list[str]]:
        if version := await asyncio.to_thread(
            self._versions.made_by, caller.name, request.request_id, own
        ):
            return version, []
        product = request.product and self._products.parse(request.product).code
        made: Publication = await self._solve(request)
        notes = [*made.notes, *await asyncio.to_thread(self._check_units, made)]
        version = await self._versions.publish(
            caller.name,
            request.request_id,
            own,
            partial(self._update, request, caller, made),
            lambda connection, version: self._cases.add(
                connection, Published(version, product, made.hubs), made.subject
            ),
        )
        return version, notes

    def _update(
        self,
        request: pb.PublishCaseRequest,
        caller: Caller,
        made: Publication,
        now: Topology,
        version: int,
    ) -> NetworkUpdate:
        plan, moves = made.plan, tuple(map(read_move, request.moves))
        if plan is None:
            if not Published(version, "", made.hubs).describes(now):
                message = (
                    "keep_network: the market must have no DC link, and its hubs must be the "
                    f"zones; it has {', '.join(now.hubs)}, and they are "
                    f"{', '.join(dict.fromkeys(made.hubs.values()))}"
                )
                raise Refused(Reason.INVALID_FIELD, message)
            return NetworkUpdate(version)
        self._changes.check_redrawing(caller, now, plan.hubs, moves)
        if plan.flow_based and now.flow_based and not moves and set(plan.hubs) == set(now.hubs):
            # A new order of the same hubs would drop the domains of all other periods.
            return NetworkUpdate(version, domain=domain_in_order(plan, now.hubs))
        return plan_update(plan, version, moves)

    def _check_units(self, made: Publication) -> list[str]:
        """Refuses if a unit could not be placed at all. The notes name those that it cuts off."""
        units = self._register.units().values()
        if unplaced := [unit.id for unit in units if unit.bus is None]:
            message = f"these units need a bus first: {', '.join(unplaced[:_UNITS_NAMED])}"
            raise Refused(Reason.INVALID_FIELD, message)
        lost = [unit for unit in units if unit.bus not in made.hubs]
        named = ", ".join(f"{unit.id} (bus {unit.bus})" for unit in lost[:_UNITS_NAMED])
        return [f"{len(lost):,} of the units are cut off from every hub: {named}"] if lost else []
