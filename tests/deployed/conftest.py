import pytest

from tests.deployment import deploy


@pytest.fixture
def stack(tmp_path, postgres, broker):
    with deploy(tmp_path, postgres, broker) as deployment:
        yield deployment
