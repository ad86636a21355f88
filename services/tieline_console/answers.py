"""Results and refusals as JSON. Numbers are written exactly, and as numbers."""

from collections.abc import Sequence
from dataclasses import dataclass

from msgspec import json
from starlette.responses import Response

from tieline_core.errors import Fault, InputError, Reason, Refused, TielineError

encode = json.Encoder(decimal_format="number").encode

_STATUS: dict[str, int] = {
    Reason.UNAUTHENTICATED: 401,
    Reason.NOT_PERMITTED: 403,
    Reason.UNKNOWN_ORDER: 404,
    Reason.UNKNOWN_MEMBER: 404,
    Reason.UNKNOWN_AUCTION: 404,
    Reason.UNKNOWN_STATEMENT: 404,
    Reason.REQUEST_TOO_LARGE: 413,
    Reason.RATE_LIMITED: 429,
    Reason.TOO_MANY_STREAMS: 429,
    Reason.RECORD_DAMAGED: 500,
    Reason.UNAVAILABLE: 503,
}


@dataclass(frozen=True)
class Problem:
    """`reason` is for programs and `message` for people. `faults` say where an input is wrong."""

    reason: str
    message: str
    faults: Sequence[Fault] = ()

    @classmethod
    def of(cls, error: TielineError) -> "Problem":
        reason = error.reason if isinstance(error, Refused) else Reason.INVALID_FIELD
        return cls(reason, str(error), error.faults if isinstance(error, InputError) else ())


def answer(value: object, status: int = 200) -> Response:
    return Response(encode(value), status, media_type="application/json")


def problem(reason: str, message: str) -> Response:
    return refusal(Refused(reason, message))


def refusal(error: TielineError) -> Response:
    found = Problem.of(error)
    return answer(found, _STATUS.get(found.reason, 400))
