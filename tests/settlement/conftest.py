import shutil
from contextlib import ExitStack
from itertools import count

import pytest

from tests.settlement.desk import open_desk
from tieline_settlement.store import SettlementStore


@pytest.fixture(scope="session")
def empty_store(tmp_path_factory):
    path = tmp_path_factory.mktemp("settlement") / "empty.sqlite"
    SettlementStore(f"sqlite:///{path}").close()
    return path


@pytest.fixture
def new_desk(tmp_path, empty_store):
    numbers = count()

    def make(world, url=""):
        url = url or f"sqlite:///{shutil.copy(empty_store, tmp_path / f'{next(numbers)}.sqlite')}"
        return cleanup.enter_context(open_desk(url, world.rules))

    with ExitStack() as cleanup:
        yield make
