"""Gathers the faults of a file, and words them."""

from collections.abc import Iterable, Sequence
from difflib import get_close_matches
from operator import itemgetter

from tieline_core.errors import Fault, InputError

MAX_FAULTS = 1000
_MAX_QUOTED = 60
_MAX_LISTED = 20


class Faults:
    """Keeps those that come first in the file, in whatever order they are found."""

    def __init__(self, file: str) -> None:
        self.file = file
        self._kept: list[tuple[int, str, str]] = []
        self._count = 0

    def add(self, position: int, place: str, message: str) -> None:
        """`place` is within the file, and is empty for the file as a whole."""
        self._count += 1
        self._kept.append((position, place, message))
        if len(self._kept) > 2 * MAX_FAULTS:
            self._trim()

    def listed(self) -> list[Fault]:
        self._trim()
        faults = [
            Fault(f"{self.file}, {place}" if place else self.file, message)
            for _, place, message in self._kept
        ]
        if more := self._count - len(faults):
            faults.append(Fault(self.file, f"and {more:,} more, which are not listed"))
        return faults

    def check(self) -> None:
        if self._count:
            raise InputError(self.listed())

    def _trim(self) -> None:
        self._kept.sort(key=itemgetter(0))
        del self._kept[MAX_FAULTS:]


def refusal(place: str, message: str) -> InputError:
    """For a fault after which nothing more can be read."""
    return InputError([Fault(place, message)])


def quoted(text: str) -> str:
    return repr(text if len(text) <= _MAX_QUOTED else f"{text[:_MAX_QUOTED]}...")


def closest(word: str, choices: Iterable[str]) -> str | None:
    """The choice that `word` was probably meant to be."""
    folded = {choice.casefold(): choice for choice in choices}
    word = word[:200].casefold()
    close = get_close_matches(word, folded, n=1, cutoff=0.54)
    close = close or [choice for choice in folded if len(choice) > 2 and word.startswith(choice)]
    return folded[close[0]] if close else None


def listing(names: Sequence[str]) -> str:
    return ", ".join(names[:_MAX_LISTED]) + (", ..." if len(names) > _MAX_LISTED else "")
