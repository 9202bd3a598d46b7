from contextlib import ExitStack

import pytest
from support.daemons import Cluster


@pytest.fixture
def make_cluster(tmp_path_factory):
    """Its jobs are about the wire, so a wide tolerance keeps them short."""
    with ExitStack() as clusters:
        yield lambda *matrices, **job: clusters.enter_context(
            Cluster(tmp_path_factory.mktemp("cluster"), matrices, **{"tol": 3e-3, **job})
        )
