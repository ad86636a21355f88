"""Waiting for a dependency, a little longer each time, and saying so once."""

import logging

_FIRST, _LONGEST = 0.2, 10.0


class Backoff:
    def __init__(self, log: logging.Logger, longest: float = _LONGEST) -> None:
        self._longest = longest
        self._log = log
        self._troubles: set[str] = set()
        self._pause = _FIRST

    def failed(self, trouble: object) -> float:
        """How many seconds to wait before the next try."""
        if str(trouble) not in self._troubles:
            self._troubles.add(str(trouble))
            self._log.warning("%s; trying again", trouble)
        pause, self._pause = self._pause, min(2 * self._pause, self._longest)
        return pause

    def succeeded(self) -> None:
        if self._troubles:
            self._log.info("working again")
        self._troubles, self._pause = set(), _FIRST
