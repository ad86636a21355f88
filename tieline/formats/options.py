"""What a user can say about a file that the file does not say itself."""

from dataclasses import dataclass
from typing import Literal, TypeAlias

DecimalMark: TypeAlias = Literal[".", ","]


@dataclass(frozen=True)
class TableOptions:
    """Each settles only what a file leaves open, since one set serves all files of a command."""

    encoding: str | None = None
    decimal: DecimalMark | None = None
    day_first: bool | None = None


NO_OPTIONS = TableOptions()
