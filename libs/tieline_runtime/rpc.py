"""Binding a class to a proto service. Every method must say who may call it."""

import re
from collections.abc import AsyncIterator, Callable
from contextlib import aclosing
from typing import Any, TypeAlias, TypeVar

import grpc
from google.protobuf import message_factory
from google.protobuf.descriptor import FileDescriptor, MethodDescriptor
from google.protobuf.message import Message

from tieline_api.channels import SERVICE_KEY
from tieline_api.refusals import to_status
from tieline_core.errors import Reason, Refused
from tieline_runtime.keys import Caller, Keyring, Role

_Context: TypeAlias = "grpc.aio.ServicerContext[Any, Any]"
_Handler = TypeVar("_Handler", bound=Callable[..., Any])


def allow(*roles: Role) -> Callable[[_Handler], _Handler]:
    """Marks `method(request, caller)` as the handler of the RPC of the same name."""

    def mark(handler: _Handler) -> _Handler:
        handler.__dict__["roles"] = roles
        return handler

    return mark


def bind(
    proto: FileDescriptor, keyring: Keyring, *parts: object, own_key: str = ""
) -> dict[str, "grpc.GenericRpcHandler"]:
    """A proto file's service, by name. Each RPC goes to the one of `parts` that has its method.

    `own_key` is shown to a caller that has proved to be another service.
    """
    [service] = proto.services_by_name.values()
    handlers = {}
    for method in service.methods:
        name = re.sub(r"(?<!^)(?=[A-Z])", "_", method.name).lower()
        [handler] = [getattr(part, name) for part in parts if hasattr(part, name)]
        handlers[method.name] = _guard(method, handler, handler.roles, keyring, own_key)
    return {service.full_name: grpc.method_handlers_generic_handler(service.full_name, handlers)}


def _guard(
    method: MethodDescriptor,
    handler: Callable[[Message, Caller], Any],
    roles: tuple[Role, ...],
    keyring: Keyring,
    own_key: str,
) -> "grpc.RpcMethodHandler[Any, Any]":
    async def admit(context: _Context) -> Caller:
        metadata = dict(iter(context.invocation_metadata() or ()))
        caller = keyring.identify(str(metadata.get("authorization", "")))
        if caller.role not in roles:
            message = f"{method.name} needs the role {' or '.join(roles)}, not {caller.role}"
            raise Refused(Reason.NOT_PERMITTED, message)
        if caller.role == "service":
            await context.send_initial_metadata(((SERVICE_KEY, own_key),))
        return caller

    async def unary(request: Message, context: _Context) -> Any:
        try:
            return await handler(request, await admit(context))
        except Refused as refused:
            await context.abort(*to_status(refused))

    async def stream(request: Message, context: _Context) -> AsyncIterator[Any]:
        try:
            async with aclosing(handler(request, await admit(context))) as responses:
                async for response in responses:
                    yield response
        except Refused as refused:
            await context.abort(*to_status(refused))

    codec = (
        message_factory.GetMessageClass(method.input_type).FromString,
        message_factory.GetMessageClass(method.output_type).SerializeToString,
    )
    if method.server_streaming:
        return grpc.unary_stream_rpc_method_handler(stream, *codec)
    return grpc.unary_unary_rpc_method_handler(unary, *codec)
