"""The log of what operators and TSOs ask a service to change.

A call is written down before it is run, so nothing is done that is not in the log.
"""

import asyncio
import hashlib
import time
from collections.abc import Awaitable, Callable
from contextlib import suppress
from typing import Any

import sqlalchemy as sa
from google.protobuf import descriptor_pool, message_factory, text_format
from google.protobuf.descriptor import MethodDescriptor

from tieline_api.access.v1 import actions_pb2 as pb
from tieline_api.access.v1.access_pb2 import Role
from tieline_api.times import to_timestamp
from tieline_core.errors import Reason, Refused
from tieline_runtime.database import DATABASE_LOST
from tieline_runtime.keys import Caller
from tieline_runtime.requests import DEFAULT_PAGE, page_position
from tieline_runtime.rpc import allow
from tieline_runtime.store import Store

#: Of a larger request only the size and the digest are kept.
_KEPT_BYTES = 256 << 10
_PAGE_BYTES = 1 << 20
_ROWS_AT_ONCE = 50
_MAX_UNFINISHED = 1000


class ActionLog:
    def __init__(self, service: str, store: Store) -> None:
        self._service = service
        self._store = store
        self._actions, self._outcomes = store.tables["actions"], store.tables["action_outcomes"]
        #: Calls that were told to try again, which callers do ten times a second. They are one.
        self._unfinished: dict[tuple[str, str, str], int] = {}

    async def record(
        self,
        caller: Caller,
        method: MethodDescriptor,
        request: bytes,
        run: Callable[[], Awaitable[Any]],
    ) -> Any:
        """Run a call, and give its response."""
        call = caller.name, method.full_name, hashlib.sha256(request).hexdigest()
        number = self._unfinished.pop(call, None)
        number = number or await asyncio.to_thread(self._begin, call, caller.role, request)
        try:
            response = await run()
        except Refused as refused:
            if refused.reason != Reason.UNAVAILABLE:
                await asyncio.to_thread(self._end, number, f"refused: {refused.reason}")
            elif len(self._unfinished) < _MAX_UNFINISHED:
                self._unfinished[call] = number
            raise
        await asyncio.to_thread(self._end, number, _outcome(response))
        return response

    @allow("operator")
    async def list_actions(
        self, request: pb.ListActionsRequest, caller: Caller
    ) -> pb.ListActionsResponse:
        if request.service != self._service:
            message = f"service: this is the {self._service}, not {request.service[:128]!r}"
            raise Refused(Reason.INVALID_FIELD, message)
        return await asyncio.to_thread(self._page, page_position(request.page_token))

    def _begin(self, call: tuple[str, str, str], role: str, request: bytes) -> int:
        row: dict[str, object] = dict(zip(("caller", "method", "digest"), call, strict=True))
        row |= {"role": role, "time": time.time_ns() // 1000, "size": len(request)}
        row["request"] = request if len(request) <= _KEPT_BYTES else None
        with self._store.transaction() as connection:
            number = 1 + (connection.scalar(sa.select(sa.func.max(self._actions.c.number))) or 0)
            connection.execute(self._actions.insert(), row | {"number": number})
        return int(number)

    def _end(self, number: int, outcome: str) -> None:
        # The answer may be a new key, which must not be lost for want of a note.
        with suppress(*DATABASE_LOST), self._store.transaction() as connection:
            connection.execute(self._outcomes.insert(), {"number": number, "outcome": outcome})

    def _page(self, after: int) -> pb.ListActionsResponse:
        actions, outcomes = self._actions, self._outcomes
        both = actions.outerjoin(outcomes, actions.c.number == outcomes.c.number)
        query = sa.select(actions, outcomes.c.outcome).select_from(both).order_by(actions.c.number)
        page, size = pb.ListActionsResponse(), 0
        while rows := self._store.rows(query.where(actions.c.number > after).limit(_ROWS_AT_ONCE)):
            for row in rows:
                if len(page.actions) == DEFAULT_PAGE or size > _PAGE_BYTES:
                    page.next_page_token = str(after)
                    return page
                page.actions.append(_message(row))
                after, size = row.number, size + len(row.request or b"")
        return page


def _outcome(response: Any) -> str:
    """A batch's commands are taken or refused one by one."""
    results = getattr(response, "results", ())
    if reasons := [own.refusal.reason for own in results if own.HasField("refusal")]:
        return f"{len(reasons)} of {len(results)} refused: {', '.join(sorted(set(reasons)))}"
    return "done"


def _message(row: Any) -> pb.Action:
    method = descriptor_pool.Default().FindMethodByName(row.method)
    request = f"{row.size:,} bytes"
    if row.request is not None:
        sent = message_factory.GetMessageClass(method.input_type).FromString(row.request)
        request = text_format.MessageToString(sent, as_one_line=True, as_utf8=True)
    return pb.Action(
        number=row.number,
        time=to_timestamp(row.time),
        caller=row.caller,
        role=Role.Value(f"ROLE_{row.role.upper()}"),
        method=method.name,
        request=request,
        digest=row.digest,
        outcome=row.outcome or "unknown",
    )
