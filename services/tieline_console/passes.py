"""Random tokens that stand for a seat, so that no browser ever keeps a key."""

import secrets
import time
from collections.abc import Callable
from typing import Generic, NamedTuple, TypeVar

from tieline_runtime.keys import hash_key

_T = TypeVar("_T")


class _Pass(NamedTuple, Generic[_T]):
    value: _T
    owner: str
    expires: float


class Passes(Generic[_T]):
    """Each lasts `seconds` from its last use. An owner's oldest gives way beyond `most`."""

    def __init__(
        self, seconds: float, most: int, clock: Callable[[], float] = time.monotonic
    ) -> None:
        self._seconds = seconds
        self._most = most
        self._clock = clock
        # By hash, so that the time of a look-up tells nothing about a token; least used first.
        self._held: dict[str, _Pass[_T]] = {}

    def issue(self, owner: str, value: _T) -> str:
        now = self._clock()
        self._held = {name: held for name, held in self._held.items() if held.expires > now}
        own = [name for name, held in self._held.items() if held.owner == owner]
        if len(own) >= self._most:
            del self._held[own[0]]
        token = secrets.token_urlsafe(32)
        self._held[hash_key(token)] = _Pass(value, owner, now + self._seconds)
        return token

    def use(self, token: str) -> _T | None:
        name, now = hash_key(token), self._clock()
        if (held := self._held.pop(name, None)) is None or held.expires <= now:
            return None
        self._held[name] = held._replace(expires=now + self._seconds)
        return held.value

    def spend(self, token: str) -> _T | None:
        """Use it for the last time."""
        value = self.use(token)
        self._held.pop(hash_key(token), None)
        return value
