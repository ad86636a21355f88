"""Who pays for congestion and who gets its rent, with no service running.

The names in ``__all__`` are public. Cases come from `tieline.grid`. Power is in MW, and prices
are per MWh.
"""

from tieline.allocation.reading import read_rows
from tieline.allocation.results import Accepted, Charge, Line, MemberTotal, Period, Study
from tieline.allocation.rows import Acceptance, Cost, Flow, Limit, Owner, Pair, Rent, Row, Unit
from tieline.allocation.study import allocate

__all__ = [
    "Acceptance",
    "Accepted",
    "Charge",
    "Cost",
    "Flow",
    "Limit",
    "Line",
    "MemberTotal",
    "Owner",
    "Pair",
    "Period",
    "Rent",
    "Row",
    "Study",
    "Unit",
    "allocate",
    "read_rows",
]
