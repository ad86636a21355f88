"""Binding handlers to a proto service, behind the checks that every call must pass."""

import logging
import re
from collections.abc import Awaitable, Callable
from contextlib import aclosing
from functools import cache, partial
from typing import Any, NoReturn, TypeAlias

import grpc
from google.protobuf import message_factory
from google.protobuf.descriptor import FileDescriptor, MethodDescriptor
from google.protobuf.message import DecodeError, Message
from prometheus_client import Counter, Histogram

from tieline_api.access.v1 import actions_pb2
from tieline_api.channels import SERVICE_KEY
from tieline_api.refusals import to_status
from tieline_core.errors import Reason, Refused
from tieline_core.names import MAX_NAME_LENGTH
from tieline_runtime.actions import ActionLog
from tieline_runtime.database import DATABASE_LOST
from tieline_runtime.keys import FOUNDERS, PEERS, Caller, Keyring, Role
from tieline_runtime.logs import call_fields
from tieline_runtime.settings import Serving
from tieline_runtime.store import Store
from tieline_runtime.throttle import Readers, Throttle

_Context: TypeAlias = "grpc.aio.ServicerContext[Any, Any]"

#: How the names of calls that change nothing begin. Studies have a queue of their own.
_READS = ("Get", "List", "Explain", "Export", "Check")
_STUDIES = ("Solve", "Compute", "Screen", "Compare", "Propose")

LATENCY_BUCKETS = (0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10)
_SECONDS = Histogram("tieline_rpc_seconds", "Time to answer", ["method"], buckets=LATENCY_BUCKETS)
_REFUSALS = Counter("tieline_rpc_refusals", "Calls refused whole", ["method", "reason"])

log = logging.getLogger("rpc")


class Doorway:
    """A service's calls, by the name of their proto service, and all that they must pass."""

    def __init__(self, serving: Serving, keyring: Keyring, store: Store) -> None:
        self.services: dict[str, grpc.GenericRpcHandler] = {}
        self.throttle = Throttle(serving.quotas)
        self._keyring = keyring
        self._store = store
        self._readers = Readers()
        self._actions = ActionLog(serving.name, store)
        self.bind(actions_pb2.DESCRIPTOR, self._actions)

    def bind(self, proto: FileDescriptor, *parts: object) -> None:
        """A proto file's service. Each RPC goes to the one of `parts` that has its method."""
        [service] = proto.services_by_name.values()
        handlers = {}
        for method in service.methods:
            name = _snake_case(method.name)
            [handler] = [getattr(part, name) for part in parts if hasattr(part, name)]
            handlers[method.name] = self._guard(method, handler)
        name = service.full_name
        self.services[name] = grpc.method_handlers_generic_handler(name, handlers)

    def _guard(self, method: MethodDescriptor, handler: Any) -> "grpc.RpcMethodHandler[Any, Any]":
        """Requests come as bytes: nothing is parsed for a caller who may not send it."""
        kind, roles = message_factory.GetMessageClass(method.input_type), handler.roles

        async def unary(sent: bytes, context: _Context) -> Any:
            try:
                with _SECONDS.labels(method.name).time():
                    caller = await self._admit(method, roles, context)
                    with self.throttle.call(caller, len(sent)):
                        request = _parse(kind, sent)
                        run = partial(handler, request, caller)
                        response = await self._run(method, caller, request, sent, run)
            except (Refused, *DATABASE_LOST) as error:
                await _refuse(method, context, error)
            if hasattr(request, "request_id"):
                log.info("done")
            return response

        async def stream(sent: bytes, context: _Context) -> None:
            try:
                caller = await self._admit(method, roles, context)
                with self.throttle.stream(caller, len(sent)):
                    responses = handler(_parse(kind, sent), caller)
                    async with self._keyring.while_valid(caller), aclosing(responses):
                        async for response in responses:
                            await context.write(response)
            except (Refused, *DATABASE_LOST) as error:
                await _refuse(method, context, error)

        serialize = message_factory.GetMessageClass(method.output_type).SerializeToString
        if method.server_streaming:
            return grpc.unary_stream_rpc_method_handler(stream, None, serialize)
        return grpc.unary_unary_rpc_method_handler(unary, None, serialize)

    async def _run(
        self,
        method: MethodDescriptor,
        caller: Caller,
        request: Message,
        sent: bytes,
        run: Callable[[], Awaitable[Any]],
    ) -> Any:
        if method.name.startswith(_READS) and not getattr(request, "wait", False):
            async with self._readers.turn(caller):
                return await run()
        if caller.role in FOUNDERS and not method.name.startswith(_READS + _STUDIES):
            return await self._actions.record(caller, method, sent, run)
        return await run()

    async def _admit(
        self, method: MethodDescriptor, roles: tuple[Role, ...], context: _Context
    ) -> Caller:
        call_fields.set(fields := {"method": method.name})
        await self._store.confirm_ownership()
        metadata = dict(iter(context.invocation_metadata() or ()))
        authorization, peers_only = str(metadata.get("authorization", "")), set(roles) <= set(PEERS)
        caller = await self._keyring.identify(authorization, peers_only)
        fields["caller"] = caller.name
        if caller.role not in roles:
            public = " or ".join(role for role in roles if role not in PEERS) or "service"
            message = f"{method.name} needs the role {public}, not {caller.role}"
            raise Refused(Reason.NOT_PERMITTED, message)
        if caller.role in PEERS:
            await context.send_initial_metadata(((SERVICE_KEY, self._keyring.own_key),))
        return caller


@cache
def _snake_case(name: str) -> str:
    return re.sub(r"(?<!^)(?=[A-Z])", "_", name).lower()


def _parse(kind: type[Message], sent: bytes) -> Message:
    try:
        request = kind.FromString(sent)
    except DecodeError:
        raise Refused(Reason.INVALID_FIELD, f"the request is no {kind.DESCRIPTOR.name}") from None
    if (request_id := getattr(request, "request_id", "")) and (fields := call_fields.get()):
        fields["request_id"] = request_id[:MAX_NAME_LENGTH]
    return request


async def _refuse(method: MethodDescriptor, context: _Context, error: BaseException) -> NoReturn:
    if not isinstance(error, Refused):
        error = Refused(Reason.UNAVAILABLE, "the service cannot reach its database")
    _REFUSALS.labels(method.name, error.reason).inc()
    # Callers repeat these ten times a second, and their cause is logged where it arises.
    if error.reason not in (Reason.UNAVAILABLE, Reason.RATE_LIMITED):
        log.info("refused: %s", error.reason)
    await context.abort(*to_status(error))
