import shutil
import uuid

import pytest

import hgraph
from hgraph.store.hbase import lease
from tests.faults.oracle import populate
from tests.faults.scale import SMALL, on_hbase, survived

STORES = ["lmdb", pytest.param("hbase", marks=pytest.mark.hbase)]


class Site:
    """A graph with every kind of view, and its oracle."""

    def __init__(self, location):
        self.location, self.oracle = location, populate(location)
        if not on_hbase(location):
            self._first = shutil.copytree(location, f"{location}.first"), self.oracle.copy()

    def reset(self):
        """Go back to the start. On HBase tables are dear, so the graph goes on as it is."""
        if not on_hbase(self.location):
            shutil.rmtree(self.location)
            shutil.copytree(self._first[0], self.location)
            self.oracle = self._first[1].copy()

    def check(self):
        with hgraph.open(self.location, readonly=True) as reader:
            self.oracle.check(reader)


@pytest.fixture(scope="module", autouse=True)
def small_limits():
    with pytest.MonkeyPatch.context() as patch:
        for setting in SMALL:
            patch.setattr(*setting)
        yield


@pytest.fixture(scope="module")
def hbase_site(hbase, small_limits):
    site = Site(hbase.location(f"test_{uuid.uuid4().hex[:12]}"))
    yield site
    hgraph.drop(site.location)


@pytest.fixture
def lmdb_site(tmp_path):
    return Site(str(tmp_path / "site.hg"))


@pytest.fixture(params=STORES)
def site(request):
    return request.getfixturevalue(f"{request.param}_site")


@pytest.fixture
def short_watch(monkeypatch):
    """Take over at once from a writer that the test knows to be dead or stopped."""
    monkeypatch.setattr(lease, "WATCH_SECONDS", 0.2)


def pytest_terminal_summary(terminalreporter):
    for (store, kind), number in sorted(survived.items()):
        terminalreporter.write_line(f"survived on {store}: {number:,} {kind}")
