"""From a case that the TSO publishes to the network that the market will trade on."""

from tieline_api.grid.v1 import case_pb2
from tieline_api.grid.v1.case_service_pb2 import PublishCaseRequest
from tieline_core.errors import Reason, Refused
from tieline_core.market import NetworkPlan, Rules
from tieline_core.products import Products
from tieline_grid.balancing.case_grid import case_grid
from tieline_grid.flaw_wire import refuse_flaws
from tieline_grid.network_checks import plan_flaws
from tieline_grid.physics.wiring import Wiring
from tieline_grid.schemes.domain import Domain, domain_plan, standing_plan
from tieline_grid.schemes.market import no_zones
from tieline_grid.schemes.terms import Zone
from tieline_grid.schemes.zoning import Zoning, areas_of
from tieline_grid.studies.subject import Subject, domain_of
from tieline_grid.studies.tasks import Publication
from tieline_grid.studies.wire import write

#: Limits and factors of one version, which the exchange must journal in one step.
_MAX_FIGURES = 1_000_000


def prepare(
    request: PublishCaseRequest, subject: Subject, rules: Rules, hubs: tuple[str, ...]
) -> Publication:
    case, products = subject.case, Products(rules)
    if not (zones := subject.zones or _usual_zones(subject, hubs)):
        raise no_zones()
    wiring = Wiring(case)
    zoning = Zoning(wiring, zones)
    places = zip(wiring.numbers.tolist(), zoning.of_bus.tolist(), strict=True)
    hub_of = {bus: zoning.names[zone] for bus, zone in places if zoning.is_listed[zone]}
    # A case that has no DC flow must be refused now, and not found out at gate closure.
    case_grid(case)
    plan, notes = None, wiring.notes
    if not request.keep_network:
        domain = domain_of(Subject(case, zones), request.settings)
        plan, notes = _plan(domain, request.product, products), domain.notes
        refuse_flaws(plan_flaws(plan, products.calendar))
    stored = case_pb2.ZonedCase(
        case=request.subject.case, zones=(write(case_pb2.Zone, zone) for zone in zones)
    )
    return Publication(stored.SerializeToString(), hub_of, plan, notes)


def _usual_zones(subject: Subject, hubs: tuple[str, ...]) -> tuple[Zone, ...] | None:
    if len(hubs) == 1:
        return (Zone(hubs[0], tuple(bus.number for bus in subject.case.buses)),)
    return areas_of(subject.case)


def _plan(domain: Domain, product: str, products: Products) -> NetworkPlan:
    if not product:
        return standing_plan(domain)
    periods = list(products.calendar.periods_in(products.parse(product).spans))
    most = _MAX_FIGURES // (max(len(domain.constraints), 1) * (len(domain.hubs) + 1))
    if len(periods) > most:
        message = (
            f"product: a domain of {len(domain.constraints):,} constraints and {len(domain.hubs)} "
            f"hubs can be published for {most:,} periods at a time, not {len(periods):,}"
        )
        raise Refused(Reason.INVALID_FIELD, message)
    return domain_plan(domain, periods)
