"""Marking a method as the handler of an RPC. Every one must say who may call it."""

from collections.abc import Callable
from typing import Any, TypeVar

from tieline_runtime.keys import Role

_Handler = TypeVar("_Handler", bound=Callable[..., Any])


def allow(*roles: Role) -> Callable[[_Handler], _Handler]:
    """Marks `method(request, caller)` as the handler of the RPC of the same name."""

    def mark(handler: _Handler) -> _Handler:
        handler.__dict__["roles"] = roles
        return handler

    return mark
