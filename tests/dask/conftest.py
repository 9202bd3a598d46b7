import pytest
from support.dask_clusters import local_cluster


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    with local_cluster(tmp_path_factory.mktemp("workers"), 3) as client:
        yield client
