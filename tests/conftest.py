import os
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def reference_data():
    folder = os.environ.get("TIELINE_REFERENCE_DATA")
    if not folder:
        pytest.skip("TIELINE_REFERENCE_DATA does not name the folder of public data")
    return Path(folder)
