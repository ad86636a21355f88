"""Each party's use of a line according to the line's PTDFs.

A PTDF h depends on the slack bus, and a charge must not. So, as in generalised distribution
factors, a generator supplies all loads in proportion to their size, and a load draws on all
generators:

    generator g:  P_g (h_g - mean of h over the loads)
    load n:       P_n (mean of h over the generators - h_n)

with means weighted by power. Either side's uses add up to the line's flow.
"""

from collections.abc import Sequence
from fractions import Fraction

from tieline_core.units import PTDF_ONE


def uses(injections: Sequence[int], ptdf: Sequence[int], side: int) -> list[int]:
    """Forward watts for each party of one side, and zero for the others."""
    pairs = list(zip(injections, ptdf, strict=True))
    others = [(abs(power), factor) for power, factor in pairs if power * side < 0]
    total, moment = sum(power for power, _ in others), sum(power * h for power, h in others)
    return [
        round(Fraction(power * (factor * total - moment), total * PTDF_ONE))
        if total and power * side > 0
        else 0
        for power, factor in pairs
    ]
