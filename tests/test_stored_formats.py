"""Graphs stored by earlier releases open whole. `formats/write.py` says what each sample holds."""

import contextlib
import datetime
import gzip
import itertools

import pytest

import hgraph
from tests.faults import injection, scale
from tests.formats.write import FOLDER
from tests.releases import COMMITS, Release


def unpacked(name, folder):
    folder.mkdir(exist_ok=True)
    (folder / "data.mdb").write_bytes(gzip.decompress((FOLDER / f"{name}.mdb.gz").read_bytes()))
    return folder


@pytest.mark.parametrize("version", COMMITS)
def test_a_stored_graph_opens_whole(tmp_path, version):
    unpacked(version, tmp_path)
    for readonly in (True, False):
        with hgraph.open(tmp_path, readonly=readonly) as graph:
            graph.verify()
            assert (
                graph.view("all").levels()
                == graph.view("ladder").levels()
                == dict.fromkeys("abcd", 3)
            )
            assert graph.view("rated").edges() == [("a", "d"), ("b", "d")]
            assert (graph.view("deferred").lag, graph.view("deferred").level("a")) == (1, 2)
            assert [change.vertex for change in graph.view("all").changes()] == list("eabcd")
            assert graph.records("d", "a") == [{"rating": 5, "on": datetime.date(2020, 1, 2)}]
            assert graph.attributes("a") == {"city": "Oslo"}
    with hgraph.open(tmp_path) as graph:
        assert len(graph.remove_edge("a", "b").changes) == 8
        graph.verify()


@pytest.fixture(params=["lmdb", pytest.param("hbase", marks=pytest.mark.hbase)])
def sample(request, tmp_path, tmp_path_factory):
    """Gives the place of one of release 2's samples. That release itself copies it to HBase."""

    def place(name):
        folder = unpacked(f"2-{name}", tmp_path / name)
        if request.param == "lmdb":
            return folder
        location = request.getfixturevalue("hbase_location")
        release = Release(2, tmp_path_factory.mktemp("release"))
        release.write(tmp_path / "unused.hg", f"hgraph.copy({str(folder)!r}, {location!r})")
        return location

    return place


def facts(graph):
    views = {name: graph.view(name) for name in graph.views()}
    return (
        graph.version,
        graph.to_arrow().sort_by("source").sort_by("target"),
        {name: (view.levels(), view.changes(), view.lag, view.now) for name, view in views.items()},
    )


def test_every_kind_of_view_of_format_2_is_upgraded_as_it_is(sample):
    place = sample("kinds")
    with hgraph.open(place, readonly=True) as reader:
        reader.verify()
        before = facts(reader)
        assert reader.info()["format"] == 2 and reader.view("late").lag == 2
        with hgraph.open(place) as graph:
            assert facts(graph) == facts(reader) == before
            described = graph.info()
            assert (described["format"], described["directed"]) == (3, True)
            assert {view["invalid"] for view in described["views"]} == {"refuse"}
            assert graph.create_view("money", weight="amount", exist_ok=True).level("a") == 55
            graph.add_edge("b", "c", sent="2024-03-09", amount=0.25)
            graph.view("late").refresh()
            assert graph.view("money").level("a") == graph.view("late").level("a") == 55.25
            graph.verify()


def check_corrected(graph):
    found = {name: graph.view(name).level("a") for name in graph.views()}
    assert found == {"money": 0.7, "fees": 3, "week": 1, "month": 2, "open": 2, "large": 1}
    skipping = {v["name"]: v["skipped"] for v in graph.info()["views"] if v["invalid"] == "skip"}
    assert skipping == {"fees": 1, "week": 1, "large": 1}
    assert [(change.old, change.new) for change in graph.view("money").history("a")] == [(0, 0.7)]
    graph.verify()


def test_what_format_2_rounded_or_misjudged_is_corrected_through_the_feed(sample):
    with hgraph.open(sample("doubts")) as graph:
        check_corrected(graph)
        assert graph.create_view("fees", weight="fee", exist_ok=True).info()["invalid"] == "skip"
        graph.add_edge("a", "d", amount=1, booked="15/03/2024")
        with pytest.raises(hgraph.InputError, match="view money"):
            graph.add_edge("a", "d", amount="$1", booked="15/03/2024")


def test_an_upgrade_that_fails_at_any_call_is_finished_by_the_next_writer(tmp_path):
    for number in itertools.count(0, 1 if scale.LONG else 7):
        location = unpacked("2-doubts", tmp_path / str(number))
        with contextlib.suppress(injection.InjectedError):
            graph, store = injection.open_faulty(location, (number, injection.after))
            store.disarm()
            graph.close()
            break
        with hgraph.open(location) as graph:
            check_corrected(graph)
    assert number > 20


def test_the_sides_of_format_2_become_the_graph_s(sample):
    with hgraph.open(sample("sides")) as graph:
        assert len(graph.add_edge(2, 2).changes) == 4
        graph.verify()
