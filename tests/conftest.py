import os
from pathlib import Path

import pytest

from tests.servers import run_kafka, run_postgres
from tieline_core import compiled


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
        for name in ("DATA", "KEY", "EXCHANGE", "GRID", "SETTLEMENT", "ALLOCATION", "REDIS_URL"):
            patch.delenv(f"TIELINE_{name}", raising=False)
        yield


@pytest.fixture
def engine_patch(monkeypatch):
    if compiled.is_in_use():
        pytest.skip("a compiled engine cannot be patched; this runs with TIELINE_PURE_PYTHON=1")
    return monkeypatch


@pytest.fixture(scope="session")
def postgres():
    with run_postgres() as server:
        yield server


@pytest.fixture(scope="session")
def broker():
    with run_kafka() as server:
        yield server


@pytest.fixture(params=["sqlite", "postgresql"])
def database_url(request, tmp_path):
    if request.param == "sqlite":
        return f"sqlite:///{tmp_path}/store.sqlite"
    return request.getfixturevalue("postgres").new_database()
