"""A DC link as the AC network sees it: a withdrawal at one bus, and an injection at another."""

from tieline_grid.physics.case import Generator

HELD = "held at its set-point, and not steered by a scheme"


def converter(
    name: str,
    bus: int,
    mw: float,
    vm: float | None = None,
    mvar: tuple[float | None, float | None] = (None, None),
) -> Generator:
    """One end of a link, which no scheme can move."""
    least, most = mvar
    return Generator(name, bus, mw, vm=vm, min_mvar=least, max_mvar=most, scheduled=True)
