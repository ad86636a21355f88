"""The case and zones that a request is about, and the domain that they give."""

from typing import Any, NamedTuple

from google.protobuf.message import Message

from tieline_api.grid.v1.case_pb2 import ZonedCase
from tieline_api.grid.v1.case_service_pb2 import DomainSettings
from tieline_grid.physics.case import Case
from tieline_grid.physics.case_checks import check_case
from tieline_grid.schemes.domain import Domain, flow_based_domain
from tieline_grid.schemes.study import clear
from tieline_grid.schemes.terms import Zone
from tieline_grid.studies.wire import read


class Subject(NamedTuple):
    case: Case
    zones: tuple[Zone, ...] | None


def read_subject(sent: ZonedCase) -> Subject:
    check_case(case := read(Case, sent.case))
    return Subject(case, tuple(read(Zone, zone) for zone in sent.zones) or None)


def given(message: Message, *names: str) -> dict[str, Any]:
    """Those of the fields that are set, so that the library's own defaults hold for the others."""
    return {name: getattr(message, name) for name in names if message.HasField(name)}


def domain_of(subject: Subject, settings: DomainSettings) -> Domain:
    base = clear(subject.case, "nodal") if settings.nodal_base else None
    options = given(settings, "margin", "secure", "least_share")
    return flow_based_domain(*subject, base=base, **options)
