"""The way to a service that may run as several copies, of which one leads."""

from collections.abc import Callable
from typing import Generic, TypeVar

_Channel = TypeVar("_Channel")


def split_addresses(addresses: str) -> list[str]:
    return [own for address in addresses.split(",") if (own := address.strip())] or [addresses]


class Route(Generic[_Channel]):
    """It stays with an address until that fails. It may be shared between threads."""

    def __init__(
        self, addresses: str, ca: str, open_channel: Callable[[str, str, bool], _Channel]
    ) -> None:
        self.addresses = split_addresses(addresses)
        self._ca = ca
        self._open_channel = open_channel
        self._opened: dict[int, _Channel] = {}
        self._current = 0

    def channel(self) -> _Channel:
        return self._channel_to(self._current)

    def channels(self) -> list[_Channel]:
        return [self._channel_to(n) for n in range(len(self.addresses))]

    def pass_over(self, failed: _Channel) -> None:
        """Many calls can fail on one channel, and must move the route on only once."""
        if self._opened.get(current := self._current) is failed:
            self._current = (current + 1) % len(self.addresses)

    def take_channels(self) -> list[_Channel]:
        """Those that are open, for the caller to close."""
        opened, self._opened = self._opened, {}
        return list(opened.values())

    def _channel_to(self, n: int) -> _Channel:
        if n not in self._opened:
            has_standby = len(self.addresses) > 1
            self._opened.setdefault(n, self._open_channel(self.addresses[n], self._ca, has_standby))
        return self._opened[n]
