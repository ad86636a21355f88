"""The frame of a report. Its template extends ``page.html``, and every value in it is escaped.

``page.html`` has the blocks ``style``, ``body`` and ``script``. ``parts.html`` has the macros
``figures`` and ``table``.
"""

from decimal import Decimal
from functools import cache

from jinja2 import Environment, PackageLoader, StrictUndefined

#: Okabe and Ito's colours, which stay apart for every kind of colour blindness.
PALETTE = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000")
#: SVG dash patterns, so that no line is told by its colour alone.
DASHES = ("none", "7 4", "2 3", "10 3 2 3")


def render(template: str, *, title: str, subtitle: str = "", **context: object) -> str:
    """`template` is the name of a file in this package's ``templates`` folder."""
    page = _environment().get_template(template)
    return page.render(title=title, subtitle=subtitle, **context)


def number(value: Decimal | float | None, places: int | None = None) -> str:
    """With commas between thousands, and to `places` decimals if any are asked for."""
    if value is None:
        return "\N{EN DASH}"
    exact = Decimal(str(value))
    return f"{exact:z,f}" if places is None else f"{exact:z,.{places}f}"


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=PackageLoader("tieline.reports"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["number"] = number
    environment.globals.update(palette=PALETTE, dashes=DASHES)
    return environment
