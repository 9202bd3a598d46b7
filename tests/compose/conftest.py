import os
import secrets

import pytest
from support.docker import build_image, docker


@pytest.fixture(scope="session")
def image(tmp_path_factory):
    """Built from the checkout, unless DIAGSDP_IMAGE names one."""
    if given := os.environ.get("DIAGSDP_IMAGE"):
        yield given
        return
    tag = f"diagsdp-test:{secrets.token_hex(4)}"
    build_image(tag, tmp_path_factory.mktemp("context"))
    yield tag
    docker("rmi", tag)
