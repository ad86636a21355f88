"""Makes a case of a PyPSA network's tables, at one snapshot."""

from collections.abc import Callable
from math import isfinite, pi

from tieline.formats.cases.assembly import BASE_MVA, Assembly, Component, FieldError, pi_of_tee
from tieline.formats.cases.converters import HELD, converter
from tieline.formats.cases.pypsa_files import Snapshot
from tieline_grid.physics.case import Branch, Bus, BusKind, Case, Cost, Generator

#: PyPSA does not save its standard types. These are those of transmission lines, after Oeding and
#: Oswald: ohms of resistance and of reactance, and nF, per km.
_LINE_TYPES = {
    "Al/St 240/40 2-bundle 220.0": (0.06, 0.301, 12.5),
    "Al/St 240/40 3-bundle 300.0": (0.04, 0.265, 13.2),
    "Al/St 240/40 4-bundle 380.0": (0.03, 0.246, 13.8),
    "Al/St 560/50 4-bundle 750.0": (0.013, 0.276, 13.13),
}
_NO_TYPE = "its figures are not in the file; call calculate_dependent_values() before saving"
_KINDS: dict[str, BusKind] = {"pq": "pq", "pv": "pv", "slack": "slack"}
#: A rating of nothing means just that here, where a case has None for no limit.
_LEAST_MVA = 1e-6


def read_pypsa(name: str, snapshot: Snapshot) -> Case:
    return _Network(name, snapshot).case()


class _Network:
    def __init__(self, name: str, snapshot: Snapshot) -> None:
        self._made, self._tables = Assembly(name), snapshot.tables
        names = list(self._tables["buses"])
        are_numbers = all(key.isascii() and key.isdecimal() and len(key) < 16 for key in names)
        self._numbers = {key: int(key) if are_numbers else n for n, key in enumerate(names, 1)}
        self._buses: dict[int, Component] = {}
        if snapshot.total > 1:
            self._made.notes.append(f"this is snapshot {snapshot.number} of {snapshot.total:,}")

    def case(self) -> Case:
        readers = {
            "generators": self._generator,
            "storage_units": self._store,
            "stores": self._store,
            "loads": self._load,
            "shunt_impedances": self._shunt,
            "links": self._link,
            "lines": self._line,
            "transformers": self._transformer,
        }
        self._read("buses", self._bus)
        self._made.faults.check()
        for table, reader in readers.items():
            self._read(table, reader)
        for table in sorted(
            self._tables.keys() - {"buses", "line_types", "transformer_types", *readers}
        ):
            self._read(table, lambda _: self._made.remark("not modelled"))
        return self._made.case()

    def _read(self, table: str, reader: Callable[[Component], None]) -> None:
        kind = table.removesuffix("es" if table.endswith(("uses", "sses")) else "s")
        for key, fields in self._tables.get(table, {}).items():
            with self._made.reading(component := Component(kind, key, fields)):
                reader(component)

    def _at(self, component: Component, field: str = "bus") -> int:
        if (key := component.text(field)) not in self._numbers:
            raise FieldError(field, f"there is no bus {key!r}")
        return self._numbers[key]

    def _kv(self, bus: int) -> float:
        return self._buses[bus].positive("v_nom", 1)

    def _bus(self, bus: Component) -> None:
        self._buses[number := self._numbers[bus.key]] = bus
        if bus.text("carrier", "AC") != "AC":
            self._made.remark("taken as an AC bus, whatever its carrier")
        self._made.add_bus(
            Bus(
                number,
                vm=bus.positive("v_mag_pu_set", 1),
                min_vm=bus.number("v_mag_pu_min", 0),
                max_vm=bus.limit("v_mag_pu_max") or 2.0,
                area=bus.text("country"),
                name=bus.key,
                position=(bus.number("x", 0), bus.number("y", 0)),
            )
        )

    def _size(self, component: Component, field: str) -> float:
        """Its capacity: where that was left to an optimisation, what the optimisation chose."""
        if component.flag(f"{field}_extendable"):
            self._made.remark("its capacity is taken as saved, and is not extended")
            return component.number(f"{field}_opt", 0) or component.number(field, 0)
        return component.number(field, 0)

    def _generator(self, unit: Component) -> None:
        if (kind := _KINDS.get(unit.text("control", "PQ").lower())) is None:
            raise FieldError("control", "must be PQ, PV or Slack")
        bus, sign, size = self._at(unit), unit.number("sign", 1), self._size(unit, "p_nom")
        shares = unit.number("p_min_pu", 0), unit.number("p_max_pu", 1)
        least, most = sorted(sign * share * size if share else 0.0 for share in shares)
        if unit.flag("committable"):
            self._made.remark("its commitment is not modelled, so it may run from zero")
            least = min(least, 0.0)
        if any(
            unit.limit(field) is not None
            for field in ("ramp_limit_up", "ramp_limit_down", "e_sum_max")
        ):
            self._made.remark("its limits across snapshots are not modelled")
        prices = (
            unit.number("marginal_cost", 0) / sign,
            unit.number("marginal_cost_quadratic", 0) / sign**2,
        )
        generator = Generator(
            unit.key,
            bus,
            sign * unit.number("p_set", 0),
            sign * unit.number("q_set", 0),
            vm=self._made.buses[bus].vm,
            min_mw=least if isfinite(least) else None,
            max_mw=most if isfinite(most) else None,
            in_service=unit.flag("active", True),
            cost=Cost((0.0, *prices)),
        )
        self._made.add_generator(generator, kind)

    def _store(self, store: Component) -> None:
        if store.flag("active", True):
            mw, mvar = (
                store.number("sign", 1) * store.number(field, 0) for field in ("p_set", "q_set")
            )
            self._made.add_generator(
                Generator(store.label, self._at(store), mw, mvar, None, scheduled=True)
            )
            self._made.remark(HELD)

    def _load(self, load: Component) -> None:
        power = complex(load.number("p_set", 0), load.number("q_set", 0)) * -load.number("sign", -1)
        self._made.draw(self._at(load), power * load.flag("active", True))

    def _shunt(self, shunt: Component) -> None:
        bus, siemens = self._at(shunt), complex(shunt.number("g", 0), -shunt.number("b", 0))
        self._made.draw(bus, shunt=siemens * self._kv(bus) ** 2 * shunt.flag("active", True))

    def _link(self, link: Component) -> None:
        if link.flag("active", True):
            sent = link.number("p_set", 0)
            for end, mw in (("bus0", -sent), ("bus1", sent * link.number("efficiency", 1))):
                self._made.add_generator(converter(f"{link.label} {end}", self._at(link, end), mw))
            self._made.remark(HELD)
            if link.has("bus2"):
                self._made.remark("only its first two buses are modelled")

    def _line(self, line: Component) -> None:
        series = complex(line.number("r", 0), line.number("x", 0))
        shunt = complex(line.number("g", 0), line.number("b", 0))
        if line.has("type") and (per_km := self._line_type(line.text("type"))):
            km, count = line.number("length", 0), line.positive("num_parallel", 1)
            series, shunt = per_km[0] * km / count, complex(shunt.real, per_km[1] * km * count)
        elif line.has("type") and not series:
            raise FieldError("type", _NO_TYPE)
        base = self._kv(self._at(line, "bus0")) ** 2 / BASE_MVA
        self._branch(line, series / base, shunt * base)

    def _line_type(self, name: str) -> tuple[complex, float] | None:
        """The ohms and the siemens of one km."""
        if fields := self._tables.get("line_types", {}).get(name):
            own = Component("line_type", name, fields)
            r, x, nf = (own.number(f"{part}_per_length", 0) for part in "rxc")
            return complex(r, x), 2e-9 * pi * own.number("f_nom", 50) * nf
        if name not in _LINE_TYPES:
            return None
        r, x, nf = _LINE_TYPES[name]
        return complex(r, x), 2e-9 * pi * 50 * nf

    def _transformer(self, trafo: Component) -> None:
        if trafo.has("type") and not trafo.number("x", 0):
            raise FieldError("type", _NO_TYPE)
        scale, tap = BASE_MVA / trafo.positive("s_nom"), trafo.number("tap_ratio", 1) or 1.0
        series = complex(trafo.number("r", 0), trafo.number("x", 0)) * scale
        shunt = complex(trafo.number("g", 0), trafo.number("b", 0)) / scale
        if trafo.text("model", "t") == "t":
            series, shunt = pi_of_tee(series, shunt)
        if trafo.number("tap_side", 0):  # a branch has its tap at the source
            series, shunt, tap = series * tap**2, shunt / tap**2, 1 / tap
        self._branch(trafo, series, shunt, tap, trafo.number("phase_shift", 0))

    def _branch(
        self,
        branch: Component,
        series: complex,
        shunt: complex,
        tap: float = 1.0,
        shift: float = 0.0,
    ) -> None:
        size = self._size(branch, "s_nom")
        rating = max(size * branch.number("s_max_pu", 1), _LEAST_MVA)
        if not size:
            self._made.remark("it has no s_nom, and is taken to have no limit")
        self._made.add_branch(
            Branch(
                self._at(branch, "bus0"),
                self._at(branch, "bus1"),
                x=series.imag,
                r=series.real,
                b=shunt.imag,
                g=shunt.real,
                rating=rating if size and isfinite(rating) else None,
                tap=tap,
                shift=shift,
                in_service=branch.flag("active", True),
            )
        )
