import pytest
from support.dask_clusters import EDGES, as_files, local_cluster

import diagsdp


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    with local_cluster(tmp_path_factory.mktemp("workers"), 3) as client:
        yield client


@pytest.fixture(scope="module")
def alone():
    return diagsdp.maxcut(EDGES)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    as_files(EDGES, folder := tmp_path_factory.mktemp("edges"))
    return folder
