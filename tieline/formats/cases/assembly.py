"""Builds a case from another tool's tables of components, and says where in them a fault is."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from math import isinf, isnan
from pathlib import PurePath

from msgspec import structs

from tieline.formats.faults import Faults, quoted
from tieline_grid.physics.case import Branch, Bus, BusKind, Case, Generator
from tieline_grid.physics.case_checks import case_flaws
from tieline_grid.physics.unsolvable import some

BASE_MVA = 100.0

_FLAGS = {"true": True, "1": True, "1.0": True, "false": False, "0": False, "0.0": False}
#: How some tools write that there is no limit.
_HUGE = 1e9


class FieldError(Exception):
    """Its arguments are the field and the message."""


class Component:
    """One row of a table. A field that is absent, empty or NaN has the default."""

    def __init__(self, table: str, key: str, fields: Mapping[str, object]) -> None:
        self.table, self.key, self.fields = table, key, fields
        self.label = f"{table} {key}"

    def has(self, field: str) -> bool:
        value = self.fields.get(field)
        return not (value is None or value == "" or (isinstance(value, float) and isnan(value)))

    def text(self, field: str, default: str = "") -> str:
        return str(self.fields[field]) if self.has(field) else default

    def number(self, field: str, default: float | None = None) -> float:
        """With no default, the field is required."""
        if not self.has(field):
            if default is None:
                raise FieldError(field, "is missing")
            return default
        if not isinstance(value := self.fields[field], int | float):
            raise FieldError(field, f"{quoted(str(value))} is not a number")
        return float(value)

    def positive(self, field: str, default: float | None = None) -> float:
        if not (value := self.number(field, default)) > 0 or isinf(value):
            raise FieldError(field, f"must be above zero, not {value:g}")
        return value

    def limit(self, field: str) -> float | None:
        value = self.number(field, _HUGE)
        return value if abs(value) < _HUGE else None

    def flag(self, field: str, default: bool = False) -> bool:
        if (word := self.text(field, str(default)).lower()) not in _FLAGS:
            raise FieldError(field, f"must be true or false, not {quoted(word)}")
        return _FLAGS[word]


class Assembly:
    """Powers are in MVA. Whatever is added within `reading` is laid to that component."""

    def __init__(self, name: str) -> None:
        self.faults = Faults(name)
        self.buses: dict[int, Bus] = {}
        self.notes: list[str] = []
        self._branches: list[Branch] = []
        self._generators: list[Generator] = []
        self._origins: dict[str, list[str]] = defaultdict(list)
        self._remarks: dict[str, list[str]] = defaultdict(list)
        self._label, self._highest = "", 0

    @contextmanager
    def reading(self, component: Component) -> Iterator[None]:
        self._label = component.label
        try:
            yield
        except FieldError as error:
            self.faults.add(0, f"{component.label}, {error.args[0]}", error.args[1])
        except (ArithmeticError, ValueError):
            self.faults.add(0, component.label, "its figures do not make a possible component")

    def remark(self, message: str) -> None:
        """Names the component in a note, with all others that earn the same."""
        self._remarks[message].append(self._label)

    def add_bus(self, bus: Bus) -> None:
        if bus.number in self.buses:
            raise FieldError("name", "appears twice")
        self.buses[bus.number], self._highest = bus, max(self._highest, bus.number)
        self._origins["bus"].append(self._label)

    def inner_bus(self, part_of: int, what: str) -> int:
        """A bus that the model needs and the file does not have."""
        name, area = f"{what} of {self._label}", self.buses[part_of].area
        self.add_bus(
            Bus(self._highest + 1, min_vm=0.0, max_vm=2.0, area=area, name=name, part_of=part_of)
        )
        return self._highest

    def add_branch(self, branch: Branch) -> None:
        self._branches.append(structs.replace(branch, name=self._label))
        self._origins["branch"].append(self._label)

    def add_generator(self, generator: Generator, kind: BusKind = "pq") -> None:
        self._generators.append(generator)
        self._origins["generator"].append(self._label)
        bus = self.buses[generator.bus]
        if generator.in_service and kind != "pq" and bus.kind in ("pq", "pv"):
            self.buses[bus.number] = structs.replace(bus, kind=kind)

    def set_angle(self, number: int, va: float) -> None:
        self.buses[number] = structs.replace(self.buses[number], va=va)

    def draw(self, number: int, load: complex = 0j, shunt: complex = 0j) -> None:
        """Both are what the bus draws, the shunt at 1 pu."""
        bus = self.buses[number]
        self.buses[number] = structs.replace(
            bus,
            load_mw=bus.load_mw + load.real,
            load_mvar=bus.load_mvar + load.imag,
            shunt_mw=bus.shunt_mw + shunt.real,
            shunt_mvar=bus.shunt_mvar - shunt.imag,
        )

    def case(self) -> Case:
        """Raises InputError with every fault found."""
        self.faults.check()
        remarks = (f"{some(labels)}: {message}" for message, labels in self._remarks.items())
        case = Case(
            tuple(self.buses.values()),
            tuple(self._branches),
            tuple(self._generators),
            BASE_MVA,
            PurePath(self.faults.file).name.partition(".")[0],
            (*self.notes, *remarks),
        )
        for section, entry, field, message in case_flaws(case):
            origin = f"{self._origins[section][entry]}, " if section != "case" else ""
            self.faults.add(0, origin + field, message)
        self.faults.check()
        return case


def pi_of_tee(series: complex, shunt: complex) -> tuple[complex, complex]:
    """The series impedance and whole shunt admittance of the pi section that equals a T."""
    factor = 1 + series * shunt / 4
    return series * factor, shunt / factor
