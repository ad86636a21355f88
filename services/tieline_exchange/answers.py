"""Running a request once, however often it is sent."""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

from google.protobuf.message import Message

from tieline_exchange.group import Group
from tieline_exchange.store import Answer, ExchangeStore
from tieline_runtime.keys import Caller
from tieline_runtime.requests import check_request_id, digest, reused

_Response = TypeVar("_Response", bound=Message)


class Asked(NamedTuple):
    caller: str
    request_id: str
    digest: bytes


def asked_in(request: Any, caller: Caller) -> Asked:
    check_request_id(request.request_id)
    # Requests of two types can have the same bytes.
    content = digest(request) + request.DESCRIPTOR.name.encode()
    return Asked(caller.name, request.request_id, content)


def answer_once(
    store: ExchangeStore,
    asked: Asked,
    kind: type[_Response],
    run: Callable[[Group], _Response],
    group: Group,
) -> _Response:
    """The answer is stored with the group. A refusal is not, for it has changed nothing."""
    key = asked.caller, asked.request_id
    if earlier := group.answers.get(key) or store.find_answer(*key):
        if earlier.digest != asked.digest:
            raise reused(asked.request_id)
        return kind.FromString(earlier.response)
    response = run(group)
    group.answers[key] = Answer(*asked, group.last.command, response.SerializeToString())
    return response
