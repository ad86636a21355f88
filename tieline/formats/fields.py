"""Reads the keys of a YAML mapping, and goes on after a fault so that all of them are found."""

from collections.abc import Callable, Sequence
from typing import TypeVar

from tieline.formats.faults import Faults, closest, listing
from tieline.formats.yaml_tree import Node

T = TypeVar("T")
D = TypeVar("D")


class Fields:
    """A key that is absent or has a fault reads as the default that the caller gives."""

    def __init__(
        self,
        node: Node,
        path: str,
        faults: Faults,
        required: Sequence[str],
        optional: Sequence[str],
    ) -> None:
        self._line = node.line
        self._path = path
        self._faults = faults
        self._required = required
        self._nodes = node.value if isinstance(node.value, dict) else {}
        #: Keys that already have a fault, about which a later check need say no more.
        self.failed: set[str] = set()
        if isinstance(node.value, dict) or (node.null and not required):
            self._check_keys((*required, *optional))
        else:
            self.fault("", f"must be a mapping with the keys {listing(required or optional)}")
            self.failed.update(required, optional)

    def has(self, key: str) -> bool:
        node = self._nodes.get(key)
        return node is not None and not (node.null and key not in self._required)

    def get(self, key: str, parse: Callable[[str], T], default: D) -> T | D:
        return self._scalar(key, self._nodes[key], parse, default) if self.has(key) else default

    def entries(self, key: str) -> list[Node]:
        if not self.has(key):
            return []
        if isinstance(entries := self._nodes[key].value, list):
            return entries
        self.fault(key, "must be a list, in [square brackets] or with a dash before each entry")
        return []

    def each(self, key: str, parse: Callable[[str], T]) -> list[T]:
        """The entries of a list, without those that have a fault."""
        values = (self._scalar(key, node, parse, None) for node in self.entries(key))
        return [value for value in values if value is not None]

    def section(self, key: str, optional: Sequence[str]) -> "Fields":
        node = self._nodes.get(key, Node(self._line, {}))
        return Fields(node, self._name(key), self._faults, (), optional)

    def sections(
        self, key: str, required: Sequence[str], optional: Sequence[str]
    ) -> list["Fields"]:
        name = self._name(key)
        return [Fields(node, name, self._faults, required, optional) for node in self.entries(key)]

    def fault(self, key: str, message: str, line: int | None = None) -> None:
        line = line or (self._nodes[key].line if key in self._nodes else self._line)
        self._faults.add(line, f"line {line}, {self._name(key)}".rstrip(", "), message)
        self.failed.add(key)

    def _name(self, key: str) -> str:
        return ".".join(filter(None, (self._path, key[:60])))

    def _scalar(self, key: str, node: Node, parse: Callable[[str], T], default: D) -> T | D:
        try:
            if not isinstance(node.value, str):
                raise ValueError("must be a single value, not a list or a mapping")
            if not (text := node.value.strip()):
                raise ValueError("must not be empty")
            return parse(text)
        except ValueError as error:
            self.fault(key, str(error), node.line)
            return default

    def _check_keys(self, known: Sequence[str]) -> None:
        absent = [key for key in known if key not in self._nodes]
        for key in self._nodes:
            if key not in known:
                meant = closest(key, absent)
                hint = f"did you mean {meant!r}?" if meant else f"the keys are {listing(known)}"
                self.fault(key, f"unknown key; {hint}")
                self.failed.add(meant or key)
        for key in self._required:
            if key in absent and key not in self.failed:
                self.fault(key, "is missing")
