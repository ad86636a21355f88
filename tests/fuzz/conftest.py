import os

import pytest


@pytest.fixture(params=range(int(os.environ.get("TIELINE_FUZZ_ROUNDS", "1"))))
def seed(request):
    """For a longer run on other seeds, set TIELINE_FUZZ_ROUNDS to a number above 1."""
    return request.param
