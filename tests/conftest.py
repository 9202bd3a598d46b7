import os
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def data():
    """The folder of public instances, which are not part of the project."""
    folder = os.environ.get("DIAGSDP_DATA")
    if not folder:
        pytest.skip("set DIAGSDP_DATA to the folder of public instances")
    return Path(folder)
