"""A MATPOWER case as pandapower and PyPSA take it, each through its own converter.

The tables are cut from the file here, so that the peers owe nothing to Tieline's reader.
"""

import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np


def tables(path: Path) -> dict[str, Any]:
    """Enough for PGLib's files, which have nothing but plain matrices."""
    text = re.sub(r"%.*", "", path.read_text())
    matrices = re.findall(r"mpc\.(bus|gen|branch|gencost) = \[(.*?)\];", text, re.DOTALL)
    [base] = re.findall(r"mpc\.baseMVA = (.*);", text)
    return {"version": "2", "baseMVA": float(base)} | {
        name: np.loadtxt(rows.replace(";", "").splitlines(), ndmin=2) for name, rows in matrices
    }


def pandapower_net(path: Path) -> Any:
    from pandapower.converter.pypower import from_ppc

    return from_ppc(tables(path))


def pypsa_network(path: Path) -> Any:
    """The converter takes no costs and no least outputs, and leaves each generator fixed."""
    import pypsa

    case, network = tables(path), pypsa.Network()
    units = case["gen"]
    network.import_from_pypower_ppc({**case, "gen": np.pad(units, ((0, 0), (0, 11)))})
    most, least = units[:, 8], units[:, 9]
    network.generators["p_min_pu"] = np.divide(least, most, np.zeros(len(most)), where=most != 0)
    network.generators["marginal_cost"] = case["gencost"][:, 5]
    network.generators["p_set"] = np.nan
    return network


def pandapower_flow(path: Path) -> Callable[[], float]:
    """Its own Newton-Raphson, compiled by numba. The run returns the MW lost."""
    import pandapower

    net = pandapower_net(path)

    def run() -> float:
        pandapower.runpp(net, numba=True, lightsim2grid=False)
        losses = (net[f"res_{kind}"].pl_mw.sum() for kind in ("line", "trafo", "impedance"))
        return float(sum(losses))

    return run


def pandapower_prices(path: Path) -> Callable[[], float]:
    """The run returns the cost."""
    import pandapower

    net = pandapower_net(path)

    def run() -> float:
        pandapower.rundcopp(net)
        return float(net.res_cost)

    return run


def pypsa_prices(path: Path) -> Callable[[], float]:
    """On HiGHS, by PyPSA's quickest way to it. The run returns the cost."""
    network = pypsa_network(path)

    def run() -> float:
        network.optimize(
            io_api="direct", log_to_console=False, include_objective_constant=False, threads=1
        )
        return float(network.objective)

    return run
