"""Units, calendar, products and headroom arithmetic. Values in, values out: no I/O."""

from tieline_core import compiled

compiled.prefer(__name__, __path__)
