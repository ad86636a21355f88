"""A file that is read once, as a pipe can be, and then looked at more than once."""

import os
from dataclasses import dataclass, replace
from typing import Self, TypeAlias

from tieline.formats.content import read_content
from tieline.formats.options import DecimalMark, TableOptions
from tieline.formats.table import MAX_BYTES, Columns, Table, parse_table

PathLike: TypeAlias = str | os.PathLike[str]


@dataclass(frozen=True)
class File:
    name: str
    data: bytes
    options: TableOptions

    @classmethod
    def read(cls, path: PathLike, options: TableOptions) -> Self:
        return cls(os.fspath(path), read_content(path, MAX_BYTES), options)

    def table(self, columns: Columns) -> Table:
        return parse_table(self.name, self.data, columns, self.options)

    def written_with(self, decimal: DecimalMark, day_first: bool | None = None) -> Self:
        """An exchange's habits settle what its file leaves open."""
        return replace(self, options=replace(self.options, decimal=decimal, day_first=day_first))
