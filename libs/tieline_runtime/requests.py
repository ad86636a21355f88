"""Fields that many requests share: request ids and pages."""

import hashlib

from google.protobuf.message import Message

from tieline_core.errors import Reason, Refused
from tieline_core.names import name_fault

DEFAULT_PAGE, MAX_PAGE = 1000, 10_000


def check_request_id(request_id: str) -> None:
    if fault := name_fault(request_id):
        raise Refused(Reason.INVALID_FIELD, f"request_id {fault}")


def digest(request: Message) -> bytes:
    """Tells a repeat of a request from another request under the same id."""
    return hashlib.sha256(request.SerializeToString(deterministic=True)).digest()


def reused(request_id: str) -> Refused:
    message = f"request_id {request_id!r} has been used for a different request"
    return Refused(Reason.REQUEST_ID_REUSED, message)


def bounded(field: str, value: int, default: int, largest: int) -> int:
    if not 0 <= value <= largest:
        raise Refused(Reason.INVALID_FIELD, f"{field} must be from 1 to {largest}, not {value}")
    return value or default


def page_size(value: int) -> int:
    return bounded("page_size", value, DEFAULT_PAGE, MAX_PAGE)


def page_position(token: str) -> int:
    if token and not (token.isascii() and token.isdigit() and len(token) <= 18):
        raise Refused(Reason.INVALID_FIELD, "page_token is not one that this call gave out")
    return int(token or 0)
