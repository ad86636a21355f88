"""A study: as demand grows on a case, what does each market design cost, and who pays?

python examples/compare_designs.py CASE [BIDS]
"""

import sys

from tieline import congestion, grid

LOADS = (0.6, 0.8, 1.0, 1.1)


def main(case_file: str, bids_file: str = "") -> None:
    case = grid.read_case(case_file)
    bids = congestion.read_bids(bids_file, case) if bids_file else None
    print(f"{'load':>5} {'design':<13}{'cost':>9}{'loads pay':>11}{'rent':>9}{'redispatch':>12}")
    for load in LOADS:
        found = congestion.compare(
            case, bids, methods=("system", "countertrade", "nodal"), load_factor=load
        )
        for own in found.schemes:
            figures = f"{own.cost:9.0f}{own.charge:11.0f}{own.congestion_rent:9.0f}"
            warning = "  overloads the grid" if own.overloaded else ""
            print(f"{load:5.0%} {own.method:<13}{figures}{own.redispatch_cost:12.0f}{warning}")
        for failure in found.failures:
            print(f"{load:5.0%} {failure.method:<13}{failure.message}")


if __name__ == "__main__":
    main(*sys.argv[1:])
