"""pandapower's transformers, from their nameplates to branches, by its own T model."""

import cmath
from math import asin, copysign, degrees, radians, sqrt
from typing import NamedTuple

from tieline.formats.cases.assembly import BASE_MVA, Component, FieldError, pi_of_tee
from tieline_grid.physics.case import Branch

WINDINGS = ("hv", "mv", "lv")


class Nameplate(NamedTuple):
    """`impedance` and `admittance` are per unit of the MVA base, at the rated voltages.

    Each winding's kV is a phasor: its angle is what the tap changer adds.
    """

    high_kv: complex
    low_kv: complex
    impedance: complex
    admittance: complex
    shift: float
    rating: float

    def branch(self, ends: tuple[int, int], bus_kv: tuple[float, float], live: bool) -> Branch:
        scale = (abs(self.low_kv) / bus_kv[1]) ** 2
        series, shunt = pi_of_tee(self.impedance * scale, self.admittance / scale)
        ratio = self.high_kv / self.low_kv * bus_kv[1] / bus_kv[0]
        return Branch(
            *ends,
            x=series.imag,
            r=series.real,
            b=shunt.imag,
            g=shunt.real,
            rating=self.rating or None,
            tap=abs(ratio),
            shift=self.shift + degrees(cmath.phase(ratio)),
            in_service=live,
        )


def two_winding(trafo: Component) -> Nameplate:
    mva, count = trafo.positive("sn_mva"), trafo.positive("parallel", 1)
    return Nameplate(
        trafo.positive("vn_hv_kv") * _tap(trafo, "hv"),
        trafo.positive("vn_lv_kv") * _tap(trafo, "lv"),
        _short_circuit(trafo, "", mva) / count,
        _magnetising(trafo, mva) * count,
        trafo.number("shift_degree", 0),
        mva * count * trafo.number("df", 1) * _allowed(trafo),
    )


def three_winding(trafo: Component) -> list[Nameplate]:
    """A star at the high voltage: from the high side to its centre, and from there to the rest."""
    mva = [trafo.positive(f"sn_{side}_mva") for side in WINDINGS]
    # vk_hv is between high and medium, vk_mv between medium and low, and vk_lv closes the ring.
    ring = [
        _short_circuit(trafo, f"_{side}", min(mva[n], mva[(n + 1) % 3]))
        for n, side in enumerate(WINDINGS)
    ]
    plates = []
    for n, side in enumerate(WINDINGS):
        outer, centre = (
            complex(trafo.positive(f"vn_{side}_kv")),
            complex(trafo.positive("vn_hv_kv")),
        )
        if trafo.flag("tap_at_star_point"):
            centre /= _tap(trafo, side)
        else:
            outer *= _tap(trafo, side)
        plates.append(
            Nameplate(
                *((centre, outer) if n else (outer, centre)),
                (ring[n] + ring[n - 1] - ring[n - 2]) / 2,
                _magnetising(trafo, mva[n]) * (side == trafo.text("loss_side", "hv")),
                trafo.number(f"shift_{side}_degree", 0),
                mva[n] * _allowed(trafo),
            )
        )
    return plates


def _allowed(trafo: Component) -> float:
    return trafo.number("max_loading_percent", 100) / 100


def _short_circuit(trafo: Component, side: str, mva: float) -> complex:
    whole, real = (trafo.number(f"{part}{side}_percent") / 100 for part in ("vk", "vkr"))
    if abs(real) > abs(whole):
        raise FieldError(f"vkr{side}_percent", f"must not be above vk{side}_percent")
    return complex(real, copysign(sqrt(whole**2 - real**2), whole)) * BASE_MVA / mva


def _magnetising(trafo: Component, mva: float) -> complex:
    iron, whole = trafo.number("pfe_kw", 0) / 1000, trafo.number("i0_percent", 0) / 100 * mva
    return complex(iron, -sqrt(max(whole**2 - iron**2, 0))) / BASE_MVA


def _tap(trafo: Component, side: str) -> complex:
    """What the tap changers on this side multiply its rated voltage by."""
    factor = 1 + 0j
    for tap in ("tap", "tap2"):
        if trafo.text(f"{tap}_side") != side or not trafo.has(f"{tap}_neutral"):
            continue
        neutral = trafo.number(f"{tap}_neutral")
        steps = trafo.number(f"{tap}_pos", neutral) - neutral
        size = trafo.number(f"{tap}_step_percent", 0) / 100
        angle = radians(trafo.number(f"{tap}_step_degree", 0))
        kind = trafo.text(f"{tap}_changer_type")
        if f"{tap}_changer_type" not in trafo.fields:  # before pandapower 3
            kind = "Ideal" if trafo.flag(f"{tap}_phase_shifter") else "Ratio"
        if kind == "Ideal":
            factor *= cmath.rect(1, steps * angle if angle else 2 * asin(steps * size / 2))
        elif kind in ("Ratio", "Symmetrical"):
            factor *= 1 + cmath.rect(steps * size, angle)
    return factor
