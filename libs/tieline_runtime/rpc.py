"""Binding a class to a proto service. Every method must say who may call it."""

import logging
import re
from collections.abc import AsyncIterator, Callable
from contextlib import aclosing
from typing import Any, NoReturn, TypeAlias, TypeVar

import grpc
from google.protobuf import message_factory
from google.protobuf.descriptor import FileDescriptor, MethodDescriptor
from google.protobuf.message import Message
from prometheus_client import Counter, Histogram

from tieline_api.channels import SERVICE_KEY
from tieline_api.refusals import to_status
from tieline_core.errors import Reason, Refused
from tieline_core.names import MAX_NAME_LENGTH
from tieline_runtime.database import DATABASE_LOST
from tieline_runtime.keys import PEERS, Caller, Keyring, Role
from tieline_runtime.logs import call_fields

_Context: TypeAlias = "grpc.aio.ServicerContext[Any, Any]"
_Handler = TypeVar("_Handler", bound=Callable[..., Any])

LATENCY_BUCKETS = (0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10)
_SECONDS = Histogram("tieline_rpc_seconds", "Time to answer", ["method"], buckets=LATENCY_BUCKETS)
_REFUSALS = Counter("tieline_rpc_refusals", "Calls refused whole", ["method", "reason"])

log = logging.getLogger("rpc")


def allow(*roles: Role) -> Callable[[_Handler], _Handler]:
    """Marks `method(request, caller)` as the handler of the RPC of the same name."""

    def mark(handler: _Handler) -> _Handler:
        handler.__dict__["roles"] = roles
        return handler

    return mark


def bind(
    proto: FileDescriptor, keyring: Keyring, *parts: object
) -> dict[str, "grpc.GenericRpcHandler"]:
    """A proto file's service, by name. Each RPC goes to the one of `parts` that has its method."""
    [service] = proto.services_by_name.values()
    handlers = {}
    for method in service.methods:
        name = re.sub(r"(?<!^)(?=[A-Z])", "_", method.name).lower()
        [handler] = [getattr(part, name) for part in parts if hasattr(part, name)]
        handlers[method.name] = _guard(method, handler, handler.roles, keyring)
    return {service.full_name: grpc.method_handlers_generic_handler(service.full_name, handlers)}


def _guard(
    method: MethodDescriptor,
    handler: Callable[[Message, Caller], Any],
    roles: tuple[Role, ...],
    keyring: Keyring,
) -> "grpc.RpcMethodHandler[Any, Any]":
    peers_only = set(roles) <= set(PEERS)

    async def admit(request: Message, context: _Context) -> Caller:
        fields = {"method": method.name}
        if request_id := getattr(request, "request_id", ""):
            fields["request_id"] = request_id[:MAX_NAME_LENGTH]
        call_fields.set(fields)
        metadata = dict(iter(context.invocation_metadata() or ()))
        caller = await keyring.identify(str(metadata.get("authorization", "")), peers_only)
        fields["caller"] = caller.name
        if caller.role not in roles:
            public = " or ".join(role for role in roles if role not in PEERS) or "service"
            message = f"{method.name} needs the role {public}, not {caller.role}"
            raise Refused(Reason.NOT_PERMITTED, message)
        if caller.role in PEERS:
            await context.send_initial_metadata(((SERVICE_KEY, keyring.own_key),))
        return caller

    async def unary(request: Message, context: _Context) -> Any:
        try:
            with _SECONDS.labels(method.name).time():
                response = await handler(request, await admit(request, context))
        except (Refused, *DATABASE_LOST) as error:
            await _refuse(method, context, error)
        if hasattr(request, "request_id"):
            log.info("done")
        return response

    async def stream(request: Message, context: _Context) -> AsyncIterator[Any]:
        try:
            async with aclosing(handler(request, await admit(request, context))) as responses:
                async for response in responses:
                    yield response
        except (Refused, *DATABASE_LOST) as error:
            await _refuse(method, context, error)

    codec = (
        message_factory.GetMessageClass(method.input_type).FromString,
        message_factory.GetMessageClass(method.output_type).SerializeToString,
    )
    if method.server_streaming:
        return grpc.unary_stream_rpc_method_handler(stream, *codec)
    return grpc.unary_unary_rpc_method_handler(unary, *codec)


async def _refuse(method: MethodDescriptor, context: _Context, error: BaseException) -> NoReturn:
    if not isinstance(error, Refused):
        error = Refused(Reason.UNAVAILABLE, "the service cannot reach its database")
    _REFUSALS.labels(method.name, error.reason).inc()
    # Callers repeat these ten times a second, and their cause is logged where it arises.
    if error.reason != Reason.UNAVAILABLE:
        log.info("refused: %s", error.reason)
    await context.abort(*to_status(error))
