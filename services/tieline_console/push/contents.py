"""What a board holds. Each is encoded once, however many pages are sent it."""

from collections import OrderedDict, defaultdict
from collections.abc import Hashable

from msgspec import Raw

from tieline_console.answers import encode


class Value:
    """Only its latest state matters."""

    def __init__(self) -> None:
        self.version = 0
        self._encoded = b""

    def set(self, value: object) -> None:
        if (encoded := encode(value)) != self._encoded:
            self.version, self._encoded = self.version + 1, encoded

    def since(self, version: int) -> dict[str, object]:
        return {"value": Raw(self._encoded)}


class Lists:
    """Named lists of records. Each keeps its `lasting` records, and the last `keep` of the rest."""

    def __init__(self, keep: int) -> None:
        self.version = 0
        self._keep = keep
        #: A reader from before this version has missed a record that is gone.
        self._floor = 0
        self._records: OrderedDict[tuple[str, Hashable], tuple[int, Raw]] = OrderedDict()
        self._passing: defaultdict[str, OrderedDict[Hashable, None]] = defaultdict(OrderedDict)

    def clear(self) -> None:
        self._floor = self.version = self.version + 1
        self._records.clear()
        self._passing.clear()

    def put(self, name: str, key: Hashable, record: object, *, lasting: bool = False) -> None:
        self.version += 1
        self._records[name, key] = self.version, Raw(encode(record))
        self._records.move_to_end((name, key))
        passing = self._passing[name]
        passing.pop(key, None)
        if not lasting:
            passing[key] = None
        if len(passing) > self._keep:
            dropped, _ = self._records.pop((name, passing.popitem(last=False)[0]))
            self._floor = max(self._floor, dropped)

    def since(self, version: int) -> dict[str, object]:
        """The records that have changed; or with `whole`, all there are."""
        whole = not version or version < self._floor
        lists: defaultdict[str, list[Raw]] = defaultdict(list)
        for (name, _), (changed, record) in reversed(self._records.items()):
            if changed <= version and not whole:
                break
            lists[name].append(record)
        return {"whole": whole, "lists": {name: own[::-1] for name, own in lists.items()}}
