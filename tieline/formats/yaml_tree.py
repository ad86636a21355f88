"""YAML as a tree of text that knows its lines.

YAML's own types would make `false` of a hub named ``NO``, and 7 of one named ``007``.
"""

import re
from collections.abc import Iterator
from typing import NamedTuple

import yaml

from tieline.formats.faults import Faults, quoted, refusal
from tieline_core.errors import InputError

MAX_DEPTH = 10
#: With every alias written out.
MAX_NODES = 100_000

_NULLS = ("", "~", "null", "Null", "NULL")
_NO_BREAK_SPACING = re.compile(r"^[ \xa0]*(?:-\xa0)?|:\xa0", re.MULTILINE)
_LOADER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)


class Node(NamedTuple):
    """A value in a mapping has the line of its key. `null` is text that YAML takes for nothing."""

    line: int
    value: "str | list[Node] | dict[str, Node]"
    null: bool = False


def parse_yaml(text: str, faults: Faults) -> Node:
    """Raises InputError where there is no tree to give. A repeated key goes to `faults`."""
    # Text pasted from a web page has no-break spaces, which YAML does not take for spaces.
    text = _NO_BREAK_SPACING.sub(lambda match: match[0].replace("\xa0", " "), text)
    try:
        return _Builder(yaml.parse(text, _LOADER), faults).document()
    except yaml.MarkedYAMLError as error:
        raise _syntax_error(faults.file, text, error) from None
    except yaml.YAMLError:
        raise refusal(faults.file, "is not valid YAML: it holds a control character") from None


def _syntax_error(file: str, text: str, error: yaml.MarkedYAMLError) -> InputError:
    line = error.problem_mark.line + 1 if error.problem_mark else 1
    message = f"is not valid YAML: {error.problem}"
    if error.context and error.context_mark:
        message += f", {error.context} from line {error.context_mark.line + 1}"
    if any(row.lstrip(" ").startswith("\t") for row in text.splitlines()[line - 1 : line]):
        message += "; indent with spaces, not tabs"
    return refusal(f"{file}, line {line}", message)


class _Builder:
    def __init__(self, events: Iterator[yaml.Event], faults: Faults) -> None:
        self._events = events
        self._faults = faults
        self._anchors: dict[str, tuple[Node, int]] = {}
        self._size = 0

    def document(self) -> Node:
        roots = [
            self._node(event, 0) for event in self._events if isinstance(event, yaml.NodeEvent)
        ]
        first, *others = [root for root in roots if not root.null] or [Node(1, "", null=True)]
        if others:
            raise self._refusal(others[0].line, "a second document begins; a file holds one")
        return first

    def _node(self, event: yaml.Event, depth: int) -> Node:
        line = event.start_mark.line + 1 if event.start_mark else 1
        if depth > MAX_DEPTH:
            raise self._refusal(line, f"is nested more than {MAX_DEPTH} deep")
        if isinstance(event, yaml.AliasEvent):
            return self._alias(event.anchor or "", line)
        before = self._size
        self._grow(1, line)
        node = self._content(event, line, depth)
        if anchor := getattr(event, "anchor", None):
            self._anchors[anchor] = node, self._size - before
        return node

    def _content(self, event: yaml.Event, line: int, depth: int) -> Node:
        if (tag := getattr(event, "tag", None) or "").startswith("!"):
            raise self._refusal(
                line, f"{quoted(tag)} is a YAML tag; put it in quotes if it is text"
            )
        if isinstance(event, yaml.ScalarEvent):
            return Node(line, event.value, not event.style and event.value in _NULLS)
        children = []
        while not isinstance(child := next(self._events), yaml.CollectionEndEvent):
            children.append(self._node(child, depth + 1))
        is_list = isinstance(event, yaml.SequenceStartEvent)
        return Node(line, children if is_list else self._mapping(children))

    def _mapping(self, children: list[Node]) -> dict[str, Node]:
        own: dict[str, Node] = {}
        for key, node in zip(children[::2], children[1::2], strict=True):
            if not isinstance(key.value, str):
                raise self._refusal(key.line, "a key must be plain text")
            if earlier := own.get(key.value):
                message = f"appears twice; it is also on line {earlier.line}"
                self._faults.add(key.line, f"line {key.line}, {key.value}", message)
            else:
                own[key.value] = node._replace(line=key.line)
        return self._merged(own.pop("<<")) | own if "<<" in own else own

    def _merged(self, node: Node) -> dict[str, Node]:
        merged: dict[str, Node] = {}
        for source in node.value if isinstance(node.value, list) else [node]:
            if not isinstance(source.value, dict):
                raise self._refusal(node.line, "<< takes a mapping, or a list of them")
            merged = source.value | merged
        return merged

    def _alias(self, anchor: str, line: int) -> Node:
        if anchor not in self._anchors:
            raise self._refusal(line, f"the alias *{anchor} has no anchor before it")
        node, size = self._anchors[anchor]
        self._grow(size, line)
        return node._replace(line=line)

    def _grow(self, size: int, line: int) -> None:
        self._size += size
        if self._size > MAX_NODES:
            raise self._refusal(line, f"holds more than {MAX_NODES:,} values, counting aliases")

    def _refusal(self, line: int, message: str) -> InputError:
        return refusal(f"{self._faults.file}, line {line}", message)
