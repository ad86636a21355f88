"""A network's flaws as a refusal that names the request's fields."""

from collections.abc import Iterable
from itertools import chain

from tieline_core.errors import Reason, Refused
from tieline_grid.network_checks import Flaw

_FLAWS_SHOWN = 10
#: The request's names for the fields that the files name otherwise.
_FIELDS = {"from": "source", "to": "sink", "ptdf": "ptdf_picos"} | {
    power: f"{power}_watts" for power in ("forward", "backward", "step", "min_flow", "limit")
}


def refuse_flaws(*found: Iterable[Flaw]) -> None:
    # A mistake that is repeated in many rows is named once, at the first of them.
    first: dict[tuple[str, str], Flaw] = {}
    for flaw in chain(*found):
        first.setdefault((flaw.field, flaw.message), flaw)
    flaws = list(first.values())
    if flaws:
        lines = [f"{_place(flaw)}: {flaw.message}" for flaw in flaws[:_FLAWS_SHOWN]]
        more = [f"and {len(flaws) - _FLAWS_SHOWN} more"] if len(flaws) > _FLAWS_SHOWN else []
        raise Refused(Reason.INVALID_FIELD, "\n".join(lines + more))


def _place(flaw: Flaw) -> str:
    field = flaw.field if flaw.section == "moves" else _FIELDS.get(flaw.field, flaw.field)
    entry = "" if flaw.entry is None else f"[{flaw.entry}]"
    return f"{flaw.section}{entry}{field and '.'}{field}"
