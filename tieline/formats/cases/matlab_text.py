"""A cursor over MATLAB source, from which the comments have been taken."""

import re
from bisect import bisect_right

from tieline.formats.cells import plain
from tieline.formats.faults import quoted

# A line that goes on with "..." ends in a form feed: a space that still counts as a line.
_NOT_CODE = re.compile(
    r"""(?P<text>(?<![\w)\]}.'])'(?:[^'\n]|'')*'|"[^"\n]*")|[%#].*|(?P<more>\.\.\..*\n)"""
)
_BLOCK_MARK = re.compile(r"^[ \t]*[%#]([{}])[ \t]*$", re.MULTILINE)
_SPACE = re.compile(r"[ \t\f]*")


class MatlabError(Exception):
    def __init__(self, line: int, message: str) -> None:
        super().__init__(line, message)
        self.line = line
        self.message = message


class Source:
    def __init__(self, text: str) -> None:
        text = re.sub(r"\r\n?", "\n", text).replace("\f", " ").replace("\x1a", "")
        self._text = _NOT_CODE.sub(_code, _without_blocks(_with_plain_marks(text))) + "\n"
        self._ends = [match.end() for match in re.finditer("[\n\f]", self._text)]
        self.at = 0

    @property
    def line(self) -> int:
        return min(bisect_right(self._ends, self.at) + 1, len(self._ends))

    @property
    def is_spent(self) -> bool:
        return self.at >= len(self._text)

    def sees(self, pattern: str) -> re.Match[str] | None:
        """Whether the pattern comes next, with no space skipped."""
        return re.compile(pattern).match(self._text, self.at)

    def take(self, pattern: str) -> re.Match[str] | None:
        """Moves past any space and the pattern, if that comes next."""
        space = _SPACE.match(self._text, self.at)
        match = re.compile(pattern).match(self._text, space.end() if space else self.at)
        if match:
            self.at = match.end()
        return match

    def need(self, pattern: str, what: str) -> re.Match[str]:
        if match := self.take(pattern):
            return match
        found = self._text[self.at : self.at + 80].strip(" \t\f").partition("\n")[0].strip()
        raise self.error(
            f"expected {what}, not {quoted(found) if found else 'the end of the line'}"
        )

    def error(self, message: str) -> MatlabError:
        return MatlabError(self.line, message)


def _with_plain_marks(text: str) -> str:
    """A case that was pasted from a document brings curly quotes and typographic minus signs."""
    return text if text.isascii() else plain(text).replace("\u2018", "'").replace("\ufeff", "")


def _code(match: re.Match[str]) -> str:
    return match["text"] or ("\f" if match["more"] else "")


def _without_blocks(text: str) -> str:
    """With blank lines in place of each block comment. They nest."""
    kept, depth, start = [], 0, 0
    for mark in _BLOCK_MARK.finditer(text):
        part, start = text[start : mark.start()], mark.end()
        kept.append("\n" * part.count("\n") if depth else part)
        depth = max(0, depth + (1 if mark[1] == "{" else -1))
    return "".join(kept) + ("" if depth else text[start:])
