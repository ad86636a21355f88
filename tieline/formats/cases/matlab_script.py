"""Follows the statements of a MATLAB case file: assignments, and an ``if`` round some of them."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from tieline.formats.cases.matlab_text import Source
from tieline.formats.cases.matlab_values import NAME, Expressions, Matrix, Value

_END = r"(?=[;,\n])"
_BLOCK_WORD = r"(?:(if|for|while|switch|try)|(end(?:if|for|while)?)|(else))\b"
_NO_EFFECT = r"(?:define_constants|clc|clear|close|format|disp|fprintf|warning)\b(?![ \t]*=).*"
#: The column numbers have their usual names from the start, so this adds nothing.
_COLUMN_NAMES = r"\[[\w,~ \t\f]*\][ \t\f]*=[ \t\f]*idx_\w+(?:\(\))?"
_CANNOT = (
    "is more than this reader can follow; run the case in MATPOWER, and write it with savecase"
)


class Script(NamedTuple):
    """Variables by their whole name (``mpc.bus``), and the line of each row where it is known."""

    output: str
    variables: dict[str, Value]
    row_lines: dict[str, list[int]]


def read_script(text: str, constants: Mapping[str, int]) -> Script:
    """Raises MatlabError at the first statement that cannot be followed."""
    source = Source(text)
    try:
        with np.errstate(all="ignore"):
            return _Statements(source, constants).follow()
    except RecursionError:
        raise source.error("has brackets that nest too deeply") from None


class _Statements:
    def __init__(self, source: Source, constants: Mapping[str, int]) -> None:
        self._source = source
        self._variables: dict[str, Value] = {
            name: np.array([[float(number)]]) for name, number in constants.items()
        }
        self._row_lines: dict[str, list[int]] = {}
        self._expressions = Expressions(source, self._variables)

    def follow(self) -> Script:
        source = self._source
        source.take(r"\s*")
        header = source.take(r"function\b[ \t]*(?:\[?[ \t]*(\w+)[ \t]*\]?[ \t]*=)?.*")
        while source.take(r"[;,\s]*") and not source.is_spent:
            if source.take(r"(?:return|function|endfunction)\b"):
                break
            self._statement()
        return Script(header[1] or "" if header else "", self._variables, self._row_lines)

    def _statement(self) -> None:
        source = self._source
        if word := source.take(_BLOCK_WORD):
            if word[1] and word[1] != "if":
                raise source.error(f"'{word[1]}' {_CANNOT}")
            if word[3] or (word[1] and not self._holds()):
                self._skip_branch()
        elif not (source.take(_COLUMN_NAMES) or source.take(_NO_EFFECT)):
            self._assign(source.need(NAME, "an assignment, such as mpc.bus = [...]")[0])
            source.need(_END, "the end of the statement")

    def _holds(self) -> bool:
        condition = self._expressions.matrix()
        return bool(condition.size and condition.all())

    def _skip_branch(self) -> None:
        """Moves past the ``else`` or ``end`` that closes the branch."""
        depth = 1
        while depth:
            if self._source.is_spent:
                raise self._source.error("an 'if' has no 'end'")
            self._source.take(r"[^;,\n]*[;,\s]*")
            if self._source.take(r"elseif\b") and depth == 1:
                raise self._source.error(f"'elseif' {_CANNOT}")
            if word := self._source.take(_BLOCK_WORD + r"(?![ \t]*[)\]:+-])"):
                depth += 1 if word[1] else -1 if word[2] or depth == 1 else 0

    def _assign(self, name: str) -> None:
        source, known = self._source, self._variables.get(name)
        if source.take(r"=(?!=)"):
            if source.take(r"struct(?:\([ \t]*\))?" + _END):
                return
            if source.take(r"loadcase\b"):
                raise source.error(f"loading another case {_CANNOT}")
            self._expressions.may_be_ragged = name.endswith("cost")
            self._expressions.row_lines = []
            self._variables[name] = self._expressions.value()
            self._row_lines[name] = self._expressions.row_lines
        elif isinstance(known, np.ndarray) and source.take(r"\("):
            rows, columns = self._expressions.subscripts(known)
            source.need("=", "'='")
            self._variables[name] = self._with_part(known, rows, columns)
        else:
            raise source.error(f"the statement that begins with {name[:60]} {_CANNOT}")

    def _with_part(self, whole: Matrix, rows: Matrix, columns: Matrix) -> Matrix:
        """As in MATLAB, a matrix grows to take the part, and ``[]`` deletes it."""
        if self._source.take(r"\[[ \t]*\]" + _END):
            self._expressions.spend(whole.size)
            if len(columns) == whole.shape[1]:
                return whole[~np.isin(np.arange(len(whole)), rows)]
            return whole[:, ~np.isin(np.arange(whole.shape[1]), columns)]
        part, size = self._expressions.matrix(), (len(rows), len(columns))
        if part.size != 1 and part.shape != size and not (1 in size and part.shape == size[::-1]):
            raise self._source.error("the two sides of = differ in size")
        shape = np.maximum(whole.shape, [rows.max(initial=-1) + 1, columns.max(initial=-1) + 1])
        self._expressions.spend(*shape)
        grown = np.zeros(shape)
        grown[: whole.shape[0], : whole.shape[1]] = whole
        grown[np.ix_(rows, columns)] = part if part.size == 1 else part.reshape(size)
        return grown
