"""The process that solves one request about a case. ``python -m`` runs it."""

from collections.abc import Callable
from typing import Any

from google.protobuf.message import Message
from msgspec import msgpack

from tieline_api.channels import MAX_REQUEST_BYTES
from tieline_api.grid.v1 import case_pb2, schemes_pb2
from tieline_api.grid.v1 import case_service_pb2 as pb
from tieline_core.errors import InputError, Reason, Refused
from tieline_core.linear_program import SolverFailed
from tieline_grid.physics.factors import lodf, ptdf
from tieline_grid.physics.flow import power_flow
from tieline_grid.physics.screening import screen
from tieline_grid.schemes.domain import hub_ptdf
from tieline_grid.schemes.hubs import propose_hubs
from tieline_grid.schemes.study import METHODS, compare
from tieline_grid.schemes.terms import Bid, Settings
from tieline_grid.studies.publication import prepare
from tieline_grid.studies.subject import Subject, domain_of, given, read_subject
from tieline_grid.studies.tasks import Publication, Refusal, Solved, Task
from tieline_grid.studies.wire import read, write
from tieline_runtime.worker import serve_task


def answer(sent: bytes) -> bytes:
    outcome: Publication | Solved | Refusal
    try:
        outcome = _solve(msgpack.decode(sent, type=Task))
    except Refused as refused:
        outcome = Refusal(str(refused.reason), refused.message)
    except InputError as error:
        outcome = Refusal(Reason.INVALID_FIELD, str(error))
    except SolverFailed as error:
        outcome = Refusal(Reason.UNSOLVABLE, str(error))
    return msgpack.encode(outcome)


def _solve(task: Task) -> Publication | Solved:
    request = getattr(pb, task.kind).FromString(task.request)
    subject = read_subject(
        request.subject
        if request.HasField("subject")
        else case_pb2.ZonedCase.FromString(task.published)
    )
    if isinstance(request, pb.PublishCaseRequest):
        return prepare(request, subject, task.rules, task.hubs)
    response = _STUDIES[type(request)](request, subject).SerializeToString()
    if len(response) > MAX_REQUEST_BYTES:
        message = f"the answer is larger than {MAX_REQUEST_BYTES >> 20} MB; ask for less at a time"
        raise Refused(Reason.INVALID_FIELD, message)
    return Solved(response)


def _flow(request: pb.SolveFlowRequest, subject: Subject) -> Message:
    found = power_flow(subject.case, dc=request.dc, reactive_limits=request.reactive_limits)
    return pb.SolveFlowResponse(result=write(case_pb2.PowerFlow, found))


def _ptdf(request: pb.ComputePtdfRequest, subject: Subject) -> Message:
    options = {"branches": list(request.branches) or None, **given(request, "slack")}
    if not request.by_hub:
        found = ptdf(subject.case, buses=list(request.buses) or None, **options)
    elif request.buses:
        raise Refused(Reason.INVALID_FIELD, "buses: a table by hub has no column for a bus")
    else:
        found = hub_ptdf(*subject, **options)
    return pb.ComputePtdfResponse(result=write(case_pb2.Factors, found))


def _lodf(request: pb.ComputeLodfRequest, subject: Subject) -> Message:
    branches, outages = list(request.branches) or None, list(request.outages) or None
    found = lodf(subject.case, branches=branches, outages=outages)
    return pb.ComputeLodfResponse(result=write(case_pb2.Factors, found))


def _screening(request: pb.ScreenOutagesRequest, subject: Subject) -> Message:
    found = screen(subject.case, **given(request, "threshold"))
    return pb.ScreenOutagesResponse(result=write(case_pb2.Screening, found))


def _domain(request: pb.ComputeDomainRequest, subject: Subject) -> Message:
    found = domain_of(subject, request.settings)
    return pb.ComputeDomainResponse(result=write(case_pb2.Domain, found))


def _comparison(request: pb.CompareSchemesRequest, subject: Subject) -> Message:
    methods: Any = list(request.methods) or METHODS
    found = compare(
        subject.case,
        [read(Bid, bid) for bid in request.bids] or None,
        subject.zones,
        read(Settings, request.settings),
        methods=methods,
        **given(request, "load_factor"),
    )
    return pb.CompareSchemesResponse(result=write(schemes_pb2.SchemeComparison, found))


def _proposals(request: pb.ProposeHubsRequest, subject: Subject) -> Message:
    bids, settings = [read(Bid, bid) for bid in request.bids], read(Settings, request.settings)
    found = propose_hubs(subject.case, bids or None, settings, **given(request, "most"))
    return pb.ProposeHubsResponse(result=write(schemes_pb2.HubProposals, found))


_STUDIES: dict[type, Callable[[Any, Subject], Message]] = {
    pb.SolveFlowRequest: _flow,
    pb.ComputePtdfRequest: _ptdf,
    pb.ComputeLodfRequest: _lodf,
    pb.ScreenOutagesRequest: _screening,
    pb.ComputeDomainRequest: _domain,
    pb.CompareSchemesRequest: _comparison,
    pb.ProposeHubsRequest: _proposals,
}

if __name__ == "__main__":
    serve_task(answer)
