import os

import pytest

from e2e.stack import running_stack
from tieline.sample_day import OPENING, write_sample_day

# These orders are not ours to commit, so their test exists only where they are at hand.
collect_ignore = [] if os.environ.get("TIELINE_REFERENCE_DATA") else ["test_real_orders.py"]


def pytest_sessionstart():
    # Under any other name the tests would delete the volumes of the user's own market.
    if os.environ.get("COMPOSE_PROJECT_NAME") != "tieline-e2e":
        pytest.exit("run these tests with `make e2e`", returncode=2)


@pytest.fixture(scope="module")
def markets(tmp_path_factory):
    """The folder that the containers see as /markets."""
    folder = tmp_path_factory.mktemp("markets")
    folder.chmod(0o755)
    write_sample_day(folder / "day.csv")
    (folder / "day.csv").chmod(0o644)
    return folder


@pytest.fixture(scope="module")
def japan(tmp_path_factory, markets):
    settings = {"market": "japan", "clock": OPENING.isoformat(), "markets": markets}
    with running_stack(tmp_path_factory.mktemp("japan"), **settings) as stack:
        yield stack
