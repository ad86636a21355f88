"""The client's calls to the grid about its physical network.

A study takes what its function in `tieline.grid` or `tieline.congestion` takes, and returns the
same. With no `case`, it is of the published one. It waits for as long as the grid is working on it.

Those modules load SciPy, which a client that only trades should not have to wait for.
"""

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any, TypeVar

from msgspec import Struct

from tieline import results
from tieline.client.dialogue import Dialogue, new_request_id
from tieline.client.methods import Call
from tieline.commands import Move
from tieline_api.grid.v1 import case_pb2, network_pb2, schemes_pb2
from tieline_api.grid.v1 import case_service_pb2 as pb
from tieline_core.errors import Reason, Refused
from tieline_grid.studies.wire import read, write

if TYPE_CHECKING:
    from tieline.congestion import Bid, Comparison, Proposals, Settings
    from tieline.grid import Case, Domain, Factors, Flow, Screening, Zone

_S = TypeVar("_S", bound=Struct)


def publish_case(
    case: "Case",
    zones: "Sequence[Zone] | None" = None,
    *,
    product: str = "",
    keep_network: bool = False,
    margin: float | None = None,
    secure: bool | None = None,
    least_share: float | None = None,
    nodal_base: bool = False,
    moves: Iterable[Move] = (),
    request_id: str = "",
) -> Dialogue[results.CaseChange]:
    """Trade on the network that a case and its zones give, and balance on its buses.

    The periods of a `product` get its flow-based domain. With no product, all periods get the
    domain's ties as lines. With `keep_network` the market's limits stay as they are. The TSO may
    keep the hubs; only the operator may change them, and says by `moves` where orders go.
    """
    request = pb.PublishCaseRequest(
        request_id=request_id or new_request_id(),
        subject=_subject(case, zones),
        product=product,
        settings=pb.DomainSettings(
            margin=margin, secure=secure, least_share=least_share, nodal_base=nodal_base
        ),
        keep_network=keep_network,
        moves=[network_pb2.Move(hub=move.hub, to=move.to, member=move.member) for move in moves],
    )
    answer = yield from _solved(request)
    return results.CaseChange(
        version=answer.change.version, in_force=answer.change.in_force, notes=tuple(answer.notes)
    )


def published_case() -> Dialogue[results.PublishedCase]:
    """The case that was published last."""
    from tieline.grid import Case, Zone

    answer = yield pb.GetCaseRequest()
    return results.PublishedCase(
        version=answer.version,
        product=answer.product,
        in_use=answer.in_use,
        case=read(Case, answer.subject.case),
        zones=tuple(read(Zone, zone) for zone in answer.subject.zones),
    )


def power_flow(
    case: "Case | None" = None, *, dc: bool = False, reactive_limits: bool = False
) -> Dialogue["Flow"]:
    """The power flow at the case's own set-points."""
    from tieline.grid import Flow

    request = pb.SolveFlowRequest(subject=_subject(case), dc=dc, reactive_limits=reactive_limits)
    return _study(Flow, request)


def bus_ptdf(
    case: "Case | None" = None,
    *,
    branches: Iterable[int] | None = None,
    buses: Iterable[int] | None = None,
    slack: int | None = None,
) -> Dialogue["Factors"]:
    """The MW on each branch for a MW that enters at a bus and leaves at its island's slack."""
    from tieline.grid import Factors

    request = pb.ComputePtdfRequest(
        subject=_subject(case), branches=branches, buses=buses, slack=slack
    )
    return _study(Factors, request)


def hub_ptdf(
    case: "Case | None" = None,
    zones: "Sequence[Zone] | None" = None,
    *,
    branches: Iterable[int] | None = None,
    slack: int | None = None,
) -> Dialogue["Factors"]:
    """The MW on each branch for a MW that a hub exports, by its shift keys, to the slack."""
    from tieline.grid import Factors

    subject = yield from _zoned(case, zones)
    request = pb.ComputePtdfRequest(subject=subject, branches=branches, slack=slack, by_hub=True)
    return (yield from _study(Factors, request))


def lodf(
    case: "Case | None" = None,
    *,
    branches: Iterable[int] | None = None,
    outages: Iterable[int] | None = None,
) -> Dialogue["Factors"]:
    """The share of a tripped branch's flow that lands on each branch."""
    from tieline.grid import Factors

    request = pb.ComputeLodfRequest(subject=_subject(case), branches=branches, outages=outages)
    return _study(Factors, request)


def screen(case: "Case | None" = None, *, threshold: float | None = None) -> Dialogue["Screening"]:
    """The loadings above `threshold` percent that the loss of any one branch would leave."""
    from tieline.grid import Screening

    return _study(Screening, pb.ScreenOutagesRequest(subject=_subject(case), threshold=threshold))


def flow_based_domain(
    case: "Case | None" = None,
    zones: "Sequence[Zone] | None" = None,
    *,
    margin: float | None = None,
    secure: bool | None = None,
    least_share: float | None = None,
    nodal_base: bool = False,
) -> Dialogue["Domain"]:
    """What `publish_case` would make of it."""
    from tieline.grid import Domain

    settings = pb.DomainSettings(
        margin=margin, secure=secure, least_share=least_share, nodal_base=nodal_base
    )
    request = pb.ComputeDomainRequest(subject=(yield from _zoned(case, zones)), settings=settings)
    return (yield from _study(Domain, request))


def compare_schemes(
    case: "Case | None" = None,
    bids: "Sequence[Bid] | None" = None,
    zones: "Sequence[Zone] | None" = None,
    settings: "Settings | None" = None,
    *,
    methods: Iterable[str] | None = None,
    load_factor: float | None = None,
) -> Dialogue["Comparison"]:
    """Congestion schemes side by side. One that has no outcome is listed among the failures."""
    from tieline.congestion import Comparison

    request = pb.CompareSchemesRequest(
        subject=(yield from _zoned(case, zones)),
        methods=[methods] if isinstance(methods, str) else methods,
        load_factor=load_factor,
        **_terms(bids, settings),
    )
    return (yield from _study(Comparison, request))


def propose_hubs(
    case: "Case | None" = None,
    bids: "Sequence[Bid] | None" = None,
    settings: "Settings | None" = None,
    *,
    most: int | None = None,
) -> Dialogue["Proposals"]:
    """One proposal for each number of hubs up to `most`, with the welfare that it gives up."""
    from tieline.congestion import Proposals

    request = pb.ProposeHubsRequest(subject=_subject(case), most=most, **_terms(bids, settings))
    return _study(Proposals, request)


def _subject(
    case: "Case | None", zones: "Sequence[Zone] | None" = None
) -> case_pb2.ZonedCase | None:
    if case is None:
        return None
    zoned = [_message("zones", case_pb2.Zone, zone) for zone in zones or ()]
    return case_pb2.ZonedCase(case=_message("case", case_pb2.Case, case), zones=zoned)


def _zoned(
    case: "Case | None", zones: "Sequence[Zone] | None"
) -> Dialogue[case_pb2.ZonedCase | None]:
    """Zones with no case are of the published one."""
    if zones and case is None:
        case = (yield from published_case()).case
    return _subject(case, zones)


def _terms(bids: "Sequence[Bid] | None", settings: "Settings | None") -> dict[str, Any]:
    if bids is not None and not bids:
        raise Refused(Reason.INVALID_FIELD, "bids: give some, or None for the case's cost curves")
    return {
        "bids": [_message("bids", schemes_pb2.SchemeBid, bid) for bid in bids or ()],
        "settings": settings and _message("settings", schemes_pb2.SchemeSettings, settings),
    }


def _message(field: str, kind: Any, value: object) -> Any:
    if not isinstance(value, Struct):
        raise Refused(Reason.INVALID_FIELD, f"{field}: {value!r:.80} is not of Tieline's own type")
    try:
        return write(kind, value)
    except (TypeError, ValueError, KeyError) as error:
        raise Refused(Reason.INVALID_FIELD, f"{field}: {error}") from None


def _solved(request: Any) -> Dialogue[Any]:
    while (answer := (yield request)).pending:
        pass
    return answer


def _study(kind: type[_S], request: Any) -> Dialogue[_S]:
    return read(kind, (yield from _solved(request)).result)


class CaseCalls:
    publish_case = Call(publish_case)
    published_case = Call(published_case)
    power_flow = Call(power_flow)
    bus_ptdf = Call(bus_ptdf)
    hub_ptdf = Call(hub_ptdf)
    lodf = Call(lodf)
    screen = Call(screen)
    flow_based_domain = Call(flow_based_domain)
    compare_schemes = Call(compare_schemes)
    propose_hubs = Call(propose_hubs)
