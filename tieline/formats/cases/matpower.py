"""Reads a MATPOWER case file, of version 2 or 1."""

from collections.abc import Iterator
from math import inf, isfinite
from pathlib import PurePath

import numpy as np
from msgspec import structs

from tieline.formats.cases.converters import HELD, converter
from tieline.formats.cases.matlab_script import Script, read_script
from tieline.formats.cases.matlab_text import MatlabError
from tieline.formats.cases.matlab_values import Matrix
from tieline.formats.faults import Faults, refusal
from tieline_grid.physics.case import Branch, Bus, BusKind, Case, Cost, Generator
from tieline_grid.physics.case_checks import MAX_BRANCHES, case_flaws
from tieline_grid.physics.unsolvable import some

#: Each table's columns by MATPOWER's names. A row must reach the bar.
_COLUMNS = {
    "bus": "BUS_I BUS_TYPE PD QD GS BS BUS_AREA VM VA | BASE_KV ZONE VMAX VMIN",
    "gen": "GEN_BUS PG QG QMAX QMIN VG MBASE GEN_STATUS PMAX PMIN | PC1 PC2",
    "branch": "F_BUS T_BUS BR_R BR_X BR_B RATE_A RATE_B RATE_C TAP SHIFT BR_STATUS | ANGMIN ANGMAX",
    "gencost": "MODEL STARTUP SHUTDOWN NCOST | COST",
    "dcline": "F_BUS T_BUS BR_STATUS PF PT QF QT VF VT PMIN PMAX "
    "QMINF QMAXF QMINT QMAXT LOSS0 LOSS1 |",
}
_NAMES = {table: columns.replace("|", "").split() for table, columns in _COLUMNS.items()}
_DEFAULTS = {"VMAX": 1.1, "VMIN": 0.9}
_CONSTANTS = {"PQ": 1, "PV": 2, "REF": 3, "NONE": 4, "PW_LINEAR": 1, "POLYNOMIAL": 2} | {
    name: n
    for table in ("bus", "gen", "branch", "gencost")
    for n, name in enumerate(_NAMES[table], 1)
}
_KINDS: dict[float, BusKind] = {1: "pq", 2: "pv", 3: "slack", 4: "isolated"}
_LABELS = (
    "version",
    "baseMVA",
    "areas",
    "bus_name",
    "gentype",
    "genfuel",
    "gen_name",
    "branch_name",
)
_COLUMN_OF = {
    "bus": "number BUS_I load_mw PD load_mvar QD shunt_mw GS shunt_mvar BS vm VM va VA "
    "min_vm VMIN max_vm VMAX",
    "gen": "bus GEN_BUS mw PG mvar QG vm VG min_mw PMIN max_mw PMAX min_mvar QMIN max_mvar QMAX",
    "branch": "source F_BUS sink T_BUS r BR_R x BR_X b BR_B rating RATE_A tap TAP shift SHIFT "
    "min_angle ANGMIN max_angle ANGMAX",
}

Row = dict[str, float]


def read_matpower(name: str, text: str) -> Case:
    try:
        script = read_script(text, _CONSTANTS)
    except MatlabError as error:
        raise refusal(f"{name}, line {error.line}", error.message) from None
    return _Tables(name, script).case()


class _Tables:
    def __init__(self, name: str, script: Script) -> None:
        self._faults, self._script = Faults(name), script
        holders = [key.removesuffix("bus") for key in script.variables if key.endswith(".bus")]
        own = f"{script.output}."
        # Version 1 has no structure, only loose variables.
        self._prefix = own if own in holders else next(iter(holders), "")
        self._notes: list[str] = []

    def case(self) -> Case:
        missing = [key for key in ("baseMVA", "bus", "gen", "branch") if self._matrix(key) is None]
        if missing:
            listed = ", ".join(f"{self._prefix or 'mpc.'}{key}" for key in missing)
            raise refusal(self._faults.file, f"is not a whole MATPOWER case: it has no {listed}")
        base = self._matrix("baseMVA")
        case = Case(
            buses=self._buses(),
            branches=tuple(self._branch(n, row) for n, row in enumerate(self._rows("branch"))),
            generators=(*self._generators(), *self._converters()),
            base_mva=float(base.item()) if base is not None and base.size == 1 else 0.0,
            name=PurePath(self._faults.file).name.partition(".")[0],
        )
        self._faults.check()
        self._place_flaws(case)
        self._faults.check()
        return structs.replace(case, notes=(*self._notes, *self._unread()))

    def _matrix(self, table: str) -> Matrix | None:
        value = self._script.variables.get(self._prefix + table)
        return value * 1.0 if isinstance(value, np.ndarray) else None

    def _rows(self, table: str) -> list[Row]:
        matrix, names = self._matrix(table), _NAMES[table]
        if matrix is None or not matrix.size:
            return []
        place, least = (
            f"{self._faults.file}, {self._prefix}{table}",
            _COLUMNS[table].split().index("|"),
        )
        if matrix.shape[1] < least:
            message = f"has {matrix.shape[1]} columns, and needs {least}: {' '.join(names[:least])}"
            raise refusal(place, message)
        if len(matrix) > 2 * MAX_BRANCHES:
            raise refusal(place, f"has more than the limit of {MAX_BRANCHES:,} rows")
        absent = {name: _DEFAULTS.get(name, 0.0) for name in names[matrix.shape[1] :]}
        return [dict(zip(names, row, strict=False), **absent) for row in matrix.tolist()]

    def _fault(self, table: str, row: int, column: str, message: str) -> None:
        matrix, lines = self._matrix(table), self._script.row_lines.get(self._prefix + table, [])
        line = lines[row] if matrix is not None and len(lines) == len(matrix) else 0
        place = f"{self._prefix}{table} row {row + 1}{f' (line {line})' if line else ''}, {column}"
        self._faults.add(line, place, message)

    def _whole(self, table: str, n: int, row: Row, column: str) -> int:
        if not row[column].is_integer():
            self._fault(table, n, column, f"must be a whole number, not {row[column]:g}")
            return 0
        return int(row[column])

    def _buses(self) -> tuple[Bus, ...]:
        rows, names = self._rows("bus"), self._script.variables.get(f"{self._prefix}bus_name")
        names = names if isinstance(names, list) and len(names) == len(rows) else [""] * len(rows)
        area = "BUS_AREA" if len({row["BUS_AREA"] for row in rows}) > 1 else "ZONE"
        for n, row in enumerate(rows):
            if row["BUS_TYPE"] not in _KINDS:
                self._fault(
                    "bus", n, "BUS_TYPE", "must be 1 (PQ), 2 (PV), 3 (slack) or 4 (isolated)"
                )
        return tuple(
            Bus(
                number=self._whole("bus", n, row, "BUS_I"),
                kind=_KINDS.get(row["BUS_TYPE"], "pq"),
                load_mw=row["PD"],
                load_mvar=row["QD"],
                shunt_mw=row["GS"],
                shunt_mvar=row["BS"],
                vm=row["VM"],
                va=row["VA"],
                min_vm=row["VMIN"],
                max_vm=row["VMAX"],
                area=f"{row[area]:g}",
                name=name.strip(),
            )
            for n, (row, name) in enumerate(zip(rows, names, strict=True))
        )

    def _branch(self, n: int, row: Row) -> Branch:
        is_bounded = row["ANGMIN"] or row["ANGMAX"]
        return Branch(
            source=self._whole("branch", n, row, "F_BUS"),
            sink=self._whole("branch", n, row, "T_BUS"),
            x=row["BR_X"],
            r=row["BR_R"],
            b=row["BR_B"],
            rating=_limit(row["RATE_A"], inf) or None,
            tap=row["TAP"] or 1.0,
            shift=row["SHIFT"],
            in_service=self._whole("branch", n, row, "BR_STATUS") > 0,
            min_angle=row["ANGMIN"] if is_bounded and not row["ANGMIN"] <= -360 else None,
            max_angle=row["ANGMAX"] if is_bounded and not row["ANGMAX"] >= 360 else None,
        )

    def _generators(self) -> Iterator[Generator]:
        rows = self._rows("gen")
        if curved := [f"G{n}" for n, row in enumerate(rows, 1) if row["PC1"] != row["PC2"]]:
            self._notes.append(f"the capability curves of {some(curved)} are not modelled")
        for n, (row, cost) in enumerate(zip(rows, self._costs(len(rows)), strict=True)):
            yield Generator(
                name=f"G{n + 1}",
                bus=self._whole("gen", n, row, "GEN_BUS"),
                mw=row["PG"],
                mvar=row["QG"],
                vm=row["VG"],
                min_mw=_limit(row["PMIN"], -inf),
                max_mw=_limit(row["PMAX"], inf),
                min_mvar=_limit(row["QMIN"], -inf),
                max_mvar=_limit(row["QMAX"], inf),
                in_service=self._whole("gen", n, row, "GEN_STATUS") > 0,
                cost=cost,
            )

    def _costs(self, count: int) -> list[Cost | None]:
        """A table of the wrong length stops no power flow, so it is only a note."""
        rows, matrix = self._rows("gencost"), self._matrix("gencost")
        if matrix is None or len(rows) not in (count, 2 * count):
            if rows:
                self._notes.append(f"gencost is not read: {len(rows)} rows for {count} generators")
            return [None] * count
        if len(rows) > count:
            self._notes.append("the costs of reactive power in gencost are not modelled")
        return [self._cost(n, rows[n], matrix[n, 4:].tolist()) for n in range(count)]

    def _cost(self, n: int, row: Row, figures: list[float]) -> Cost | None:
        if row["MODEL"] not in (1, 2):
            self._fault("gencost", n, "MODEL", "must be 1 (piecewise linear) or 2 (polynomial)")
            return None
        count = self._whole("gencost", n, row, "NCOST") * (2 if row["MODEL"] == 1 else 1)
        given = figures[:count]
        if len(given) != count or not all(map(isfinite, given)):
            self._fault("gencost", n, "NCOST", f"calls for {count} numbers after it")
            return None
        if row["MODEL"] == 2:
            return Cost(polynomial=tuple(reversed(given)))
        return Cost(points=tuple(zip(given[::2], given[1::2], strict=True)))

    def _converters(self) -> Iterator[Generator]:
        """As MATPOWER has it once its DC lines are switched on: a pair of generators for each."""
        live = {n: row for n, row in enumerate(self._rows("dcline")) if row["BR_STATUS"] > 0}
        if live:
            self._notes.append(f"dcline {some(n + 1 for n in live)}: {HELD}")
        for n, row in live.items():
            arrives = row["PF"] - row["LOSS0"] - row["LOSS1"] * row["PF"]
            for end, side, mw in (("F", "from", -row["PF"]), ("T", "to", arrives)):
                bus = self._whole("dcline", n, row, f"{end}_BUS")
                mvar = _limit(row[f"QMIN{end}"], -inf), _limit(row[f"QMAX{end}"], inf)
                yield converter(f"dcline {n + 1} {side}", bus, mw, row[f"V{end}"], mvar)

    def _place_flaws(self, case: Case) -> None:
        for section, entry, field, message in case_flaws(case):
            table = "gen" if section == "generator" else section
            if table == "case":
                self._faults.add(0, field.replace("base_mva", f"{self._prefix}baseMVA"), message)
            elif table == "gen" and case.generators[entry].name.startswith("dcline"):
                self._faults.add(
                    0, f"{self._prefix}{case.generators[entry].name}, {field}", message
                )
            elif field == "cost":
                self._fault("gencost", entry, "COST", message)
            else:
                words = _COLUMN_OF[table].split()
                self._fault(table, entry, words[words.index(field) + 1], message)

    def _unread(self) -> Iterator[str]:
        fields = (key for key in self._script.variables if key.startswith(self._prefix))
        unread = [
            key for key in fields if key.removeprefix(self._prefix) not in (*_NAMES, *_LABELS)
        ]
        if unread and self._prefix:
            yield f"not modelled: {some(unread)}"


def _limit(value: float, none: float) -> float | None:
    return None if value == none else value
