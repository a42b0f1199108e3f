import os
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def shared_data():
    folder = os.environ.get("KINETIC_DATA")
    if not folder:
        pytest.skip("set KINETIC_DATA to the folder of public data sets to run this test")
    return Path(folder)
