"""Reads a network that pandapower's ``to_json`` saved. Only its tables of plain values are read."""

import json
from collections import defaultdict
from collections.abc import Callable
from contextlib import suppress
from math import acos, pi, sqrt, tan
from typing import Any

from tieline.formats.cases.assembly import BASE_MVA, Assembly, Component, FieldError
from tieline.formats.cases.converters import HELD, converter
from tieline.formats.cases.pandapower_transformers import WINDINGS, three_winding, two_winding
from tieline.formats.faults import refusal
from tieline_grid.physics.case import Branch, Bus, BusKind, Case, Cost, Generator

Tables = dict[str, list[Component]]

#: pandapower's ratio of resistance to reactance in a switch that has an impedance.
_SWITCH_RX = 2.0


def read_pandapower(name: str, text: str) -> Case:
    try:
        document = json.loads(text)
        net = document.get("_object", document)
        net = json.loads(net) if isinstance(net, str) else net
        tables = {
            key: _components(key, value) for key, value in net.items() if _is_table(key, value)
        }
    except json.JSONDecodeError as error:
        raise refusal(f"{name}, line {error.lineno}", f"is not valid JSON: {error.msg}") from None
    except (AttributeError, KeyError, TypeError, ValueError, RecursionError):
        tables = {}
    if not tables.get("bus"):
        raise refusal(name, "is JSON, but not a network as pandapower's to_json saves one")
    settings = Component("net", "", net)
    return _Net(name, defaultdict(list, tables), settings).case()


def _is_table(key: str, value: Any) -> bool:
    is_frame = isinstance(value, dict) and value.get("_class") == "DataFrame"
    return is_frame and not key.startswith(("res_", "_"))


def _components(table: str, frame: Any) -> list[Component]:
    split = json.loads(frame["_object"])
    rows = zip(split.get("index", ()), split.get("data", ()), strict=True)
    columns = split.get("columns", ())
    return [Component(table, str(key), dict(zip(columns, row, strict=True))) for key, row in rows]


class _Net:
    def __init__(self, name: str, tables: Tables, settings: Component) -> None:
        self._made, self._tables, self._settings = Assembly(name), tables, settings
        self._kv: dict[int, float] = {}
        self._open: set[tuple[str, str, int]] = set()
        self._costs: dict[str, Cost] = {}
        self._places = {place.key: place for place in tables["bus_geodata"]}

    def case(self) -> Case:
        # In this order: a slack bus's first generator balances it, and branches keep their numbers.
        readers: list[tuple[str, Callable[[Component], None]]] = [
            ("switch", self._open_switch),
            ("poly_cost", self._polynomial_cost),
            ("pwl_cost", self._piecewise_cost),
            *((table, self._machine) for table in ("ext_grid", "gen")),
            *((table, self._injection) for table in ("sgen", "storage", "load")),
            *((table, self._unbalanced) for table in ("asymmetric_load", "asymmetric_sgen")),
            ("motor", self._motor),
            ("shunt", self._shunt),
            ("dcline", self._link),
            ("line", self._line),
            ("trafo", self._transformer),
            ("trafo3w", self._star),
            ("impedance", self._impedance),
            *((table, self._ward) for table in ("ward", "xward")),
            ("switch", self._coupler),
        ]
        self._read("bus", self._bus)
        self._made.faults.check()
        for table, reader in readers:
            self._read(table, reader)
        for table in sorted(self._tables.keys() - {"bus", *dict(readers)}):
            self._read(table, self._unknown)
        return self._made.case()

    def _read(self, table: str, reader: Callable[[Component], None]) -> None:
        for component in self._tables[table]:
            with self._made.reading(component):
                reader(component)

    def _unknown(self, component: Component) -> None:
        if component.flag("in_service"):
            self._made.remark("not modelled, and left out of the network")

    def _at(self, component: Component, field: str = "bus") -> int:
        if (number := component.number(field)) not in self._kv:
            raise FieldError(field, f"there is no bus {number:g}")
        return int(number)

    def _bus(self, bus: Component) -> None:
        number, position = int(bus.key), None
        self._kv[number] = bus.positive("vn_kv")
        with suppress(KeyError, TypeError, ValueError, FieldError):  # a place is only for drawing
            place = self._places.get(bus.key)
            x, y = map(place.number, "xy") if place else json.loads(bus.text("geo"))["coordinates"]
            position = float(x), float(y)
        self._made.add_bus(
            Bus(
                number,
                "pq" if bus.flag("in_service", True) else "isolated",
                min_vm=bus.number("min_vm_pu", 0),
                max_vm=bus.number("max_vm_pu", 2),
                area=bus.text("zone").removesuffix(".0"),
                name=bus.text("name"),
                position=position,
            )
        )

    def _open_switch(self, switch: Component) -> None:
        table = {"l": "line", "t": "trafo", "t3": "trafo3w"}.get(switch.text("et"))
        if table and not switch.flag("closed", True):
            self._open.add((table, str(int(switch.number("element"))), self._at(switch)))

    def _polynomial_cost(self, cost: Component) -> None:
        terms = ("cp0_eur", "cp1_eur_per_mw", "cp2_eur_per_mw2")
        self._costs[_owner(cost)] = Cost(tuple(cost.number(term, 0) for term in terms))
        if any(
            cost.number(term, 0) for term in ("cq0_eur", "cq1_eur_per_mvar", "cq2_eur_per_mvar2")
        ):
            self._made.remark("the cost of reactive power is not modelled")

    def _piecewise_cost(self, cost: Component) -> None:
        if cost.text("power_type", "p") != "p":
            return self._made.remark("the cost of reactive power is not modelled")
        stretches: Any = cost.fields.get("points")
        try:
            points = [(float(stretches[0][0]), float(stretches[0][0] * stretches[0][2]))]
            for start, end, price in stretches:
                points.append((float(end), points[-1][1] + float((end - start) * price)))
        except (LookupError, TypeError, ValueError):
            raise FieldError("points", "must be a list of [from MW, to MW, price]") from None
        self._costs[_owner(cost)] = Cost(points=tuple(points))
        return None

    def _generator(self, unit: Component, power: complex, sign: int, **more: Any) -> Generator:
        """`sign` is -1 for a component that counts what it draws."""
        mw = [unit.limit(f"{end}_p_mw") for end in ("min", "max")]
        mvar = [unit.limit(f"{end}_q_mvar") for end in ("min", "max")]
        if mw[0] is None and unit.table not in ("ext_grid", "storage"):
            mw[0] = 0.0
        cost = self._costs.get(unit.label, Cost() if self._costs else None)
        if sign < 0:
            mw, mvar = ([None if x is None else -x for x in reversed(pair)] for pair in (mw, mvar))
            cost = cost and Cost(
                tuple(term * (-1) ** n for n, term in enumerate(cost.polynomial)),
                tuple((-x, y) for x, y in reversed(cost.points)),
            )
        if unit.flag("reactive_capability_curve"):
            self._made.remark("its capability curve is not modelled")
        return Generator(
            unit.label,
            self._at(unit),
            sign * power.real,
            sign * power.imag,
            min_mw=mw[0],
            max_mw=mw[1],
            min_mvar=mvar[0],
            max_mvar=mvar[1],
            in_service=unit.flag("in_service", True),
            cost=cost,
            **more,
        )

    def _machine(self, unit: Component) -> None:
        is_grid = unit.table == "ext_grid"
        mw = 0.0 if is_grid else unit.number("p_mw") * unit.number("scaling", 1)
        is_fixed = not (is_grid or unit.flag("controllable", True))
        made = self._generator(unit, mw, 1, vm=unit.positive("vm_pu", 1), scheduled=is_fixed)
        kind: BusKind = "slack" if is_grid or unit.flag("slack") else "pv"
        self._made.add_generator(made, kind)
        if is_grid and made.in_service:
            self._made.set_angle(made.bus, unit.number("va_degree", 0))

    def _injection(self, unit: Component) -> None:
        power = complex(unit.number("p_mw"), unit.number("q_mvar", 0)) * unit.number("scaling", 1)
        is_live, is_fixed = unit.flag("in_service", True), not unit.flag("controllable")
        if is_live and any(
            unit.number(field, 0) for field in unit.fields if field.startswith("const_")
        ):
            self._made.remark("taken as constant power, whatever the voltage")
        if is_live and unit.table == "storage" and not is_fixed:
            self._made.remark("its state of charge is not modelled")
        if unit.table == "load" and is_fixed:
            self._made.draw(self._at(unit), power * is_live)
        else:
            sign = 1 if unit.table == "sgen" else -1
            self._made.add_generator(
                self._generator(unit, power, sign, vm=None, scheduled=is_fixed)
            )

    def _unbalanced(self, unit: Component) -> None:
        if unit.flag("in_service", True):
            phases = (
                complex(unit.number(f"p_{n}_mw", 0), unit.number(f"q_{n}_mvar", 0)) for n in "abc"
            )
            sign = 1 if unit.table.endswith("load") else -1
            self._made.draw(self._at(unit), sign * sum(phases) * unit.number("scaling", 1))
            self._made.remark("its three phases are taken as one balanced load")

    def _motor(self, motor: Component) -> None:
        mw = (
            motor.number("pn_mech_mw") * motor.number("scaling", 1) * motor.flag("in_service", True)
        )
        mw *= motor.number("loading_percent", 100) / motor.positive("efficiency_percent", 100)
        self._made.draw(self._at(motor), complex(mw, mw * tan(acos(motor.positive("cos_phi")))))

    def _shunt(self, shunt: Component) -> None:
        bus = self._at(shunt)
        power = complex(shunt.number("p_mw", 0), shunt.number("q_mvar")) * shunt.number("step", 1)
        power *= (self._kv[bus] / shunt.positive("vn_kv", self._kv[bus])) ** 2
        self._made.draw(bus, shunt=power * shunt.flag("in_service", True))
        if shunt.flag("step_dependency_table"):
            self._made.remark("its table of steps is not modelled; every step is taken as equal")

    def _ward(self, ward: Component) -> None:
        if not ward.flag("in_service", True):
            return
        load, shunt = (complex(ward.number(f"p{n}_mw"), ward.number(f"q{n}_mvar")) for n in "sz")
        self._made.draw(bus := self._at(ward), load, shunt)
        if ward.table == "xward":
            inner, base = self._made.inner_bus(bus, "source"), self._kv[bus] ** 2 / BASE_MVA
            self._made.add_generator(
                converter(ward.label, inner, 0.0, ward.positive("vm_pu")), "pv"
            )
            self._made.add_branch(
                Branch(bus, inner, ward.number("x_ohm") / base, ward.number("r_ohm") / base)
            )

    def _link(self, link: Component) -> None:
        if not link.flag("in_service", True):
            return
        sent = abs(link.number("p_mw"))
        arrives = sent * (1 - link.number("loss_percent", 0) / 100) - link.number("loss_mw", 0)
        ends = ("from", "to") if link.number("p_mw") >= 0 else ("to", "from")
        for end, mw in zip(ends, (-sent, arrives), strict=True):
            mvar = link.limit(f"min_q_{end}_mvar"), link.limit(f"max_q_{end}_mvar")
            bus, vm = self._at(link, f"{end}_bus"), link.positive(f"vm_{end}_pu")
            self._made.add_generator(converter(f"{link.label} {end}", bus, mw, vm, mvar), "pv")
        self._made.remark(HELD)

    def _ends(self, branch: Component, *sides: str) -> tuple[list[int], list[float], bool]:
        """Its buses, their kV, and whether it is live. An open end is a bus of its own."""
        buses = [self._at(branch, f"{side}_bus") for side in sides]
        is_open = [
            (branch.table, branch.key, bus) in self._open
            or (branch.table == "line" and self._made.buses[bus].kind == "isolated")
            for bus in buses
        ]
        kv, is_live = (
            [self._kv[bus] for bus in buses],
            branch.flag("in_service", True) and not all(is_open),
        )
        if is_live:
            closed = buses[is_open.index(False)]
            pairs = zip(buses, is_open, strict=True)
            buses = [self._made.inner_bus(closed, "open end") if cut else bus for bus, cut in pairs]
        return buses, kv, is_live

    def _line(self, line: Component) -> None:
        (source, sink), (kv, _), is_live = self._ends(line, "from", "to")
        km, count, base = line.number("length_km"), line.positive("parallel", 1), kv**2 / BASE_MVA
        omega = 2 * pi * self._settings.positive("f_hz", 50)
        ka = (line.limit("max_i_ka") or 0) * line.number("df", 1) * count
        self._made.add_branch(
            Branch(
                source,
                sink,
                x=line.number("x_ohm_per_km") * km / count / base,
                r=line.number("r_ohm_per_km") * km / count / base,
                b=line.number("c_nf_per_km", 0) * 1e-9 * omega * km * count * base,
                g=line.number("g_us_per_km", 0) * 1e-6 * km * count * base,
                rating=sqrt(3) * kv * ka * line.number("max_loading_percent", 100) / 100 or None,
                in_service=is_live,
            )
        )

    def _transformer(self, trafo: Component) -> None:
        (high, low), (high_kv, low_kv), is_live = self._ends(trafo, "hv", "lv")
        self._made.add_branch(two_winding(trafo).branch((high, low), (high_kv, low_kv), is_live))
        self._remark_on(trafo)

    def _star(self, trafo: Component) -> None:
        buses, kv, is_live = self._ends(trafo, *WINDINGS)
        centre = self._made.inner_bus(self._at(trafo, "hv_bus"), "star point")
        for n, plate in enumerate(three_winding(trafo)):
            ends = (centre, buses[n]) if n else (buses[0], centre)
            self._made.add_branch(plate.branch(ends, (kv[0], kv[n]), is_live))
        self._remark_on(trafo)

    def _remark_on(self, trafo: Component) -> None:
        if trafo.flag("tap_dependency_table") or trafo.flag("tap_dependent_impedance"):
            self._made.remark("its table of taps is not modelled; its nameplate is used")
        if any(
            trafo.number(f"leakage_{part}_ratio_hv", 0.5) != 0.5
            for part in ("resistance", "reactance")
        ):
            self._made.remark("its leakage is taken as split evenly between the windings")

    def _impedance(self, element: Component) -> None:
        ends, _, is_live = self._ends(element, "from", "to")
        scale = BASE_MVA / element.positive("sn_mva")
        there, back = (
            complex(element.number(f"r{way}_pu"), element.number(f"x{way}_pu"))
            for way in ("ft", "tf")
        )
        if is_live and there != back:
            self._made.remark("it differs by direction, and is taken as from its from_bus")
        self._made.add_branch(
            Branch(ends[0], ends[1], there.imag * scale, there.real * scale, in_service=is_live)
        )
        for bus, end in zip(ends, "ft", strict=True):
            drawn = complex(element.number(f"g{end}_pu", 0), -element.number(f"b{end}_pu", 0))
            self._made.draw(bus, shunt=drawn * element.positive("sn_mva") * is_live)

    def _coupler(self, switch: Component) -> None:
        if switch.text("et") == "b":
            one, other = self._at(switch), self._at(switch, "element")
            x = switch.number("z_ohm", 0) / sqrt(1 + _SWITCH_RX**2) * BASE_MVA / self._kv[one] ** 2
            is_closed = switch.flag("closed", True) and one != other
            self._made.add_branch(Branch(one, other, x, x * _SWITCH_RX, in_service=is_closed))


def _owner(cost: Component) -> str:
    return f"{cost.text('et')} {int(cost.number('element'))}"
