"""Dialogues and streams as methods, so that one table of calls serves both clients."""

from abc import ABC, abstractmethod
from collections.abc import AsyncGenerator, AsyncIterator, Callable, Coroutine, Iterator
from contextlib import aclosing
from functools import cached_property
from inspect import Parameter, Signature, signature
from typing import Any, Generic, ParamSpec, overload

from google.protobuf.message import Message

from tieline.client.dialogue import Dialogue, Follower, T

_P = ParamSpec("_P")


class Blocking(ABC):
    @abstractmethod
    def _send(self, request: Message) -> Any: ...

    @abstractmethod
    def _follow(self, opening: Callable[[], Message]) -> Iterator[Any]: ...


class Awaiting(ABC):
    @abstractmethod
    async def _send(self, request: Message) -> Any: ...

    @abstractmethod
    def _follow(self, opening: Callable[[], Message]) -> AsyncGenerator[Any, None]: ...


class _Method(ABC):
    """Gives each kind of client a function of its own kind, under the call's name and text."""

    def __init__(self, start: Callable[..., Any]) -> None:
        self._start = start

    def _bind(self, client: object, owner: type) -> Any:
        blocking, awaiting = self._functions
        return (awaiting if issubclass(owner, Awaiting) else blocking).__get__(client, owner)

    @cached_property
    def _functions(self) -> tuple[Callable[..., Any], ...]:
        start, functions = self._start, self._make()
        own = Parameter("self", Parameter.POSITIONAL_ONLY)
        for function in functions:
            function.__name__ = function.__qualname__ = start.__name__
            function.__doc__ = start.__doc__
            parameters = [own, *signature(start).parameters.values()]
            function.__dict__["__signature__"] = Signature(parameters)
        return functions

    @abstractmethod
    def _make(self) -> tuple[Callable[..., Any], Callable[..., Any]]: ...


class Call(_Method, Generic[_P, T]):
    def __init__(self, start: Callable[_P, Dialogue[T]]) -> None:
        super().__init__(start)

    @overload
    def __get__(self, client: Blocking, owner: type) -> Callable[_P, T]: ...
    @overload
    def __get__(self, client: Awaiting, owner: type) -> Callable[_P, Coroutine[Any, Any, T]]: ...
    @overload
    def __get__(self, client: None, owner: type) -> Callable[..., Any]: ...
    def __get__(self, client: object, owner: type) -> Any:
        return self._bind(client, owner)

    def _make(self) -> tuple[Callable[..., Any], Callable[..., Any]]:
        def blocking(client: Blocking, /, *args: Any, **kwargs: Any) -> Any:
            dialogue, response = self._start(*args, **kwargs), None
            while True:
                try:
                    request = dialogue.send(response)
                except StopIteration as end:
                    return end.value
                response = client._send(request)

        async def awaiting(client: Awaiting, /, *args: Any, **kwargs: Any) -> Any:
            dialogue, response = self._start(*args, **kwargs), None
            while True:
                try:
                    request = dialogue.send(response)
                except StopIteration as end:
                    return end.value
                response = await client._send(request)

        return blocking, awaiting


class Stream(_Method, Generic[_P, T]):
    def __init__(self, start: Callable[_P, Follower[T]]) -> None:
        super().__init__(start)

    @overload
    def __get__(self, client: Blocking, owner: type) -> Callable[_P, Iterator[T]]: ...
    @overload
    def __get__(self, client: Awaiting, owner: type) -> Callable[_P, AsyncIterator[T]]: ...
    @overload
    def __get__(self, client: None, owner: type) -> Callable[..., Any]: ...
    def __get__(self, client: object, owner: type) -> Any:
        return self._bind(client, owner)

    def _make(self) -> tuple[Callable[..., Any], Callable[..., Any]]:
        def blocking(client: Blocking, /, *args: Any, **kwargs: Any) -> Iterator[Any]:
            follower = self._start(*args, **kwargs)
            messages = client._follow(follower.request)
            return (item for message in messages for item in follower.take(message))

        async def awaiting(client: Awaiting, /, *args: Any, **kwargs: Any) -> AsyncIterator[Any]:
            follower = self._start(*args, **kwargs)
            async with aclosing(client._follow(follower.request)) as messages:
                async for message in messages:
                    for item in follower.take(message):
                        yield item

        return blocking, awaiting
