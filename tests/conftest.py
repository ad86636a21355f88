import os
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def reference_data():
    folder = os.environ.get("TIELINE_REFERENCE_DATA")
    if not folder:
        pytest.skip("TIELINE_REFERENCE_DATA does not name the folder of public data")
    return Path(folder)


@pytest.fixture(scope="session", autouse=True)
def _own_environment(tmp_path_factory):
    """No test may find, or be found by, a market that the user is running."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("XDG_STATE_HOME", str(tmp_path_factory.mktemp("state")))
        for name in ("DATA", "KEY", "EXCHANGE", "GRID", "REDIS_URL"):
            patch.delenv(f"TIELINE_{name}", raising=False)
        yield
