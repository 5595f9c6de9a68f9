import pytest

import hgraph
from tests.service.running import Service


@pytest.fixture(scope="session")
def service(tmp_path_factory):
    """One graph of integers for all tests, so each keeps to ids and views of its own."""
    store = tmp_path_factory.mktemp("service") / "shared.hg"
    with hgraph.open(store, create=True) as graph:
        graph.add_edge(-1, -2)
        graph.create_view("cores")
    service = Service(store)
    yield service
    assert service.stop() == 0 and "Traceback" not in service.log


@pytest.fixture
def client(service):
    return service.client
