"""Congestion schemes on a case, with no service running. The names in ``__all__`` are public.

Cases and zones come from `tieline.grid`. Figures are floats, and money is per hour.
"""

from tieline.formats.cases.study_tables import read_bids, read_profile
from tieline.reports.congestion import write_report
from tieline_grid.schemes.hubs import Proposals, propose_hubs
from tieline_grid.schemes.outcome import Comparison, Outcome
from tieline_grid.schemes.study import METHODS, clear, compare
from tieline_grid.schemes.terms import Bid, Border, Settings

__all__ = [
    "METHODS",
    "Bid",
    "Border",
    "Comparison",
    "Outcome",
    "Proposals",
    "Settings",
    "clear",
    "compare",
    "propose_hubs",
    "read_bids",
    "read_profile",
    "write_report",
]
