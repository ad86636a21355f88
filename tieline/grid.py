"""The physical network, with no service running. The names in ``__all__`` are public.

Figures are floats: MW, Mvar and MVA, per unit, and degrees. Buses go by the case's own numbers,
and branches by their place in it, from 1.
"""

from tieline.formats.cases.case_file import read_case
from tieline.formats.cases.exports import write_market
from tieline.formats.cases.study_tables import read_zones
from tieline_grid.physics.case import Branch, Bus, Case, Cost, Generator
from tieline_grid.physics.factors import Factors, lodf, ptdf
from tieline_grid.physics.flow import Flow, power_flow
from tieline_grid.physics.screening import Screening, screen
from tieline_grid.physics.unsolvable import Unsolvable
from tieline_grid.schemes.domain import Domain, flow_based_domain, hub_ptdf
from tieline_grid.schemes.terms import Zone

__all__ = [
    "Branch",
    "Bus",
    "Case",
    "Cost",
    "Domain",
    "Factors",
    "Flow",
    "Generator",
    "Screening",
    "Unsolvable",
    "Zone",
    "flow_based_domain",
    "hub_ptdf",
    "lodf",
    "power_flow",
    "ptdf",
    "read_case",
    "read_zones",
    "screen",
    "write_market",
]
