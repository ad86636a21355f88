"""Works out MATLAB expressions: matrices, arithmetic, comparisons and indexing.

Nothing is ever run. The only functions are the few pure ones listed here.
"""

from collections.abc import Callable
from contextlib import suppress
from math import prod
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from tieline.formats.cases.matlab_text import MatlabError, Source

Matrix: TypeAlias = NDArray[Any]
#: Numbers are always two-dimensional. A list holds the texts of a cell array.
Value: TypeAlias = Matrix | str | list[str]

MAX_CELLS = 20_000_000
NAME = r"[A-Za-z]\w*(?:\.[A-Za-z]\w*)*"

_NUMBER = r"(?:\d+(?:\.(?![*/^])\d*)?|\.\d+)(?:[eEdD][+-]?\d+)?(?![\w]|\.\d)"
_TEXT = r"'((?:[^'\n]|'')*)'|\"([^\"\n]*)\""
_PLAIN_ROW = r"[-+\d.eE, \t\f]+(?=[;\n\]])"
_CONSTANTS = {"inf": np.inf, "nan": np.nan, "pi": np.pi, "true": 1.0, "false": 0.0}
_FUNCTIONS: dict[str, Callable[[Matrix], Matrix]] = {
    name: getattr(np, name.replace("a", "arc", 1) if name in ("acos", "asin", "atan") else name)
    for name in (
        "abs",
        "acos",
        "asin",
        "atan",
        "cos",
        "exp",
        "isinf",
        "isnan",
        "sin",
        "sqrt",
        "tan",
    )
} | {"find": lambda matrix: np.flatnonzero(matrix.T)[:, None] + 1.0}
_FILLS = {"zeros": 0.0, "ones": 1.0}
_OPERATORS: dict[str, Callable[[Matrix, Matrix], Matrix]] = {
    "|": np.logical_or,
    "&": np.logical_and,
    "==": np.equal,
    "~=": np.not_equal,
    "<=": np.less_equal,
    ">=": np.greater_equal,
    "<": np.less,
    ">": np.greater,
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": np.divide,
    "^": np.power,
}
#: From the loosest to the tightest.
_LEVELS = (r"\|", r"&", r"[=~<>]=|[<>]", r":", r"[+-]", r"\.?[*/]")


class Expressions:
    """`row_lines` holds the line of each row of the last matrix that was written out."""

    def __init__(self, source: Source, variables: dict[str, Value]) -> None:
        self._source, self._variables = source, variables
        self._in_brackets = False
        self._end: int | None = None
        self._work = 0
        self.row_lines: list[int] = []
        self.may_be_ragged = False

    def value(self) -> Value:
        if text := self._source.take(_TEXT):
            return text[2] or (text[1] or "").replace("''", "'")
        return self._cells() if self._source.take(r"\{") else self.matrix()

    def matrix(self, level: int = 0) -> Matrix:
        if level == len(_LEVELS):
            return self._signed()
        left = self.matrix(level + 1)
        while not self._starts_element() and (operator := self._source.take(_LEVELS[level])):
            right = self.matrix(level + 1)
            if operator[0] == ":":
                last = self.matrix(level + 1) if self._source.take(":") else None
                left = self._range(left, *((np.ones(1), right) if last is None else (right, last)))
            else:
                left = self._apply(operator[0], left, right)
        return left

    def subscripts(self, of: Matrix) -> tuple[Matrix, Matrix]:
        """The rows and columns, from 0, that the text after an opening parenthesis names."""
        outer = self._in_brackets, self._end
        self._in_brackets = False
        rows = self._subscript(of.shape[0])
        self._source.need(",", "a row and a column, as in (3, PD)")
        columns = self._subscript(of.shape[1])
        self._source.need(r"\)", "')'")
        self._in_brackets, self._end = outer
        self.spend(len(rows), len(columns))
        return rows, columns

    def spend(self, *shape: float) -> None:
        """A short file must not be able to fill the memory, or to keep the reader for long."""
        cells = prod(max(1, size) for size in shape)
        if not cells <= MAX_CELLS or self._work > 10 * MAX_CELLS:
            raise self._source.error(f"makes more than the limit of {MAX_CELLS:,} numbers")
        self._work += int(cells)

    def _starts_element(self) -> bool:
        """In brackets, ``1 -2`` is two numbers and ``1 - 2`` is one."""
        return self._in_brackets and bool(self._source.sees(r"[ \t\f]+[+-]\S"))

    def _signed(self) -> Matrix:
        if sign := self._source.take(r"[-+~]"):
            operand = self._signed()
            return operand == 0 if sign[0] == "~" else operand * float(f"{sign[0]}1")
        base = self._operand()
        while self._source.sees("'") and self._source.take("'"):
            base = base.T
        while operator := self._source.take(r"\.?\^"):
            sign = self._source.take("[-+]")
            base = self._apply(
                operator[0], base, self._operand() * float(f"{sign[0] if sign else ''}1")
            )
        return base

    def _operand(self) -> Matrix:
        if number := self._source.take(_NUMBER):
            return np.array([[float(number[0].lower().replace("d", "e"))]])
        if self._source.take(r"\["):
            return self._literal()
        if self._source.take(r"\("):
            return self._arguments(1)[0]
        return self._named(self._source.need(NAME, "a number")[0])

    def _named(self, name: str) -> Matrix:
        is_called = bool(self._source.sees(r"\(" if self._in_brackets else r"[ \t]*\("))
        if is_called:
            self._source.take(r"\(")
        if isinstance(known := self._variables.get(name), np.ndarray):
            return self._part(name, known) if is_called else known
        if is_called and name in _FUNCTIONS:
            [argument] = self._arguments(1)
            self.spend(argument.size)
            return _FUNCTIONS[name](argument * 1.0)
        if is_called and name in (*_FILLS, "size"):
            first, second = self._arguments(2)
            if name == "size":
                return np.array([[float(first.shape[self._scalar(second) == 2])]])
            shape = [max(0.0, self._scalar(size)) for size in (first, second)]
            self.spend(*shape)
            return np.full([int(size) for size in shape], _FILLS[name])
        constant = self._end if name == "end" else _CONSTANTS.get(name.lower())
        if constant is None or is_called:
            raise self._source.error(
                f"{name[:60]} is not a number, nor anything that this reader knows"
            )
        return np.array([[float(constant)]])

    def _part(self, name: str, whole: Matrix) -> Matrix:
        rows, columns = self.subscripts(whole)
        if np.any(rows >= whole.shape[0]) or np.any(columns >= whole.shape[1]):
            raise self._source.error(
                f"{name} has {whole.shape[0]} rows and {whole.shape[1]} columns"
            )
        return np.asarray(whole[np.ix_(rows, columns)])

    def _arguments(self, count: int) -> list[Matrix]:
        outer, self._in_brackets = self._in_brackets, False
        arguments = []
        for mark in "," * (count - 1) + ")":
            arguments.append(self.matrix())
            self._source.need(f"[{mark}]", repr(mark))
        self._in_brackets = outer
        return arguments

    def _subscript(self, size: int) -> Matrix:
        if self._source.take(r":(?=[ \t]*[,)])"):
            return np.arange(size)
        self._end = size
        chosen = self.matrix().T.ravel()
        if chosen.dtype == bool:
            return np.flatnonzero(chosen)
        if not np.all((chosen >= 1) & (chosen <= MAX_CELLS) & (chosen == np.floor(chosen))):
            raise self._source.error("an index must be a whole number from 1")
        return np.asarray(chosen - 1, int)

    def _scalar(self, matrix: Matrix) -> float:
        if matrix.size != 1 or not np.isfinite(matrix.item()):
            raise self._source.error("expected a single number")
        return float(matrix.item())

    def _range(self, *bounds: Matrix) -> Matrix:
        first, step, last = map(self._scalar, bounds)
        count = max(0.0, (last - first) / step + 1 + 1e-10) if step else 0.0
        self.spend(count)
        return first + step * np.arange(int(count))[None, :]

    def _apply(self, operator: str, left: Matrix, right: Matrix) -> Matrix:
        is_by_element = {"*": 1 in (left.size, right.size), "/": right.size == 1}
        if not is_by_element.get(operator, operator != "^" or left.size == right.size == 1):
            raise self._source.error(f"{operator} of matrices is not supported; .{operator} is")
        try:
            self.spend(*np.broadcast_shapes(left.shape, right.shape))
        except ValueError:
            raise self._source.error(f"the two sides of {operator} differ in size") from None
        return _OPERATORS[operator.lstrip(".")](left * 1.0, right * 1.0)

    def _literal(self) -> Matrix:
        outer, self._in_brackets = self._in_brackets, True
        opened, rows, lines = self._source.line, list[list[float]](), list[int]()
        while self._source.take(r"[;\s]*") and not self._source.take(r"\]"):
            if self._source.is_spent or self._source.sees(rf"{NAME}[ \t]*=[^=]"):
                raise MatlabError(opened, "the matrix that opens here has no closing ']'")
            line, block = self._source.line, self._rows()
            rows += block
            lines += [line] * len(block)
        self._in_brackets, self.row_lines = outer, lines
        return self._rectangle(rows, lines)

    def _rows(self) -> list[list[float]]:
        """One row as written, which is several if it joins matrices."""
        if plain := self._source.sees(_PLAIN_ROW):
            with suppress(ValueError):
                if ",," not in plain[0].replace(" ", ""):
                    numbers = list(map(float, plain[0].replace(",", " ").split()))
                    self._source.at = plain.end()
                    return [numbers] if numbers else []
        parts = []
        while not self._source.sees(r"[ \t\f]*[;\n\]]"):
            parts.append(self.matrix() * 1.0)
            self._source.take(",")
        parts = [part for part in parts if part.size]
        if len({len(part) for part in parts}) > 1:
            raise self._source.error("matrices side by side must have as many rows")
        self.spend(10 * sum(part.size for part in parts))
        return np.hstack(parts).tolist() if parts else []

    def _rectangle(self, rows: list[list[float]], lines: list[int]) -> Matrix:
        widths = list(map(len, rows))
        if len(set(widths)) > 1 and self.may_be_ragged:
            self.spend(len(rows), widest := max(widths))
            return np.array([row + [np.nan] * (widest - len(row)) for row in rows])
        if len(set(widths)) > 1:
            usual = int(np.bincount(widths).argmax())
            odd = next(n for n, width in enumerate(widths) if width != usual)
            message = f"row {odd + 1} has {widths[odd]} numbers, where others have {usual}"
            raise MatlabError(lines[odd], f"{message}; a comma parts two numbers")
        return np.array(rows) if rows else np.zeros((0, 0))

    def _cells(self) -> list[str]:
        """Only texts are ever wanted of a cell array."""
        texts, depth = [], 1
        while depth:
            if self._source.is_spent:
                raise self._source.error("a cell array has no closing '}'")
            if text := self._source.take(_TEXT):
                texts.append(text[2] or (text[1] or "").replace("''", "'"))
            else:
                mark = self._source.need(r"[^'\"{}]+|.", "'}'")[0]
                depth += {"{": 1, "}": -1}.get(mark, 0)
        return texts
