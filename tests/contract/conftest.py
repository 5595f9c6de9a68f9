import pytest

from tests.service.running import OnAThread


@pytest.fixture(params=["embedded", pytest.param("hbase", marks=pytest.mark.hbase), "service"])
def place(request, tmp_path, monkeypatch):
    """What `hgraph.open` takes for an empty graph. The test's folder is not the store's."""
    (tmp_path / "client").mkdir()
    monkeypatch.chdir(tmp_path / "client")
    if request.param == "hbase":
        yield request.getfixturevalue("hbase_location")
    elif request.param == "embedded":
        yield str(tmp_path / "graph.hg")
    else:
        with OnAThread(tmp_path / "graph.hg") as service:
            yield service.url
