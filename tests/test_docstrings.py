"""Every public call has a definition and an example, and the example is right.

Each runs in an empty folder, after the example of `Graph`, which makes `graph` and `view`.
"""

import dataclasses
import doctest
import inspect
import re
from pathlib import Path

import pytest

import hgraph
from hgraph.readers.options import FORMATS, Options
from hgraph.views.cores.methods import CONSTRUCTIONS, MAINTENANCES
from hgraph.views.registry import KINDS
from tests.test_docs import run_python

EXPORTED = {name: getattr(hgraph, name) for name in hgraph.__all__}
ERRORS = {name: each for name, each in EXPORTED.items() if name.endswith("Error")}
CALLS = {name: each for name, each in EXPORTED.items() if name not in ERRORS} | {
    f"{owner.__name__}.{name}": member
    for owner in (hgraph.Graph, hgraph.View)
    for name, member in inspect.getmembers(owner)
    if not name.startswith("_")
}


def docstring(thing):
    """Its own: `inspect.getdoc` would fall back on that of a base class."""
    return inspect.cleandoc(thing.__doc__ or "")


def listed(call):
    """The names that stand before the colon of each item in its docstring's list."""
    return set(re.findall(r"`(\w+)`", " ".join(re.findall(r"(?m)^- (.*?):", docstring(call)))))


@pytest.mark.parametrize("name", CALLS)
def test_it_has_a_definition_and_a_right_example(name, tmp_path, monkeypatch):
    text = docstring(CALLS[name])
    assert text.partition(">>>")[0].strip(), f"{name} has no definition"
    examples = doctest.DocTestParser().get_examples(text)
    assert examples, f"{name} has no example"
    if callable(CALLS[name]) and not inspect.isclass(CALLS[name]):
        call = f".{name.rpartition('.')[2]}("
        assert any(call in each.source for each in examples), f"no example calls {name}"

    monkeypatch.chdir(tmp_path)
    names = run_python(docstring(hgraph.Graph), {}, Path("Graph"), 0)
    with names["graph"]:
        if name != "Graph":
            run_python(text, names, Path(name), 0)


@pytest.mark.parametrize("name", ERRORS)
def test_an_error_says_when_it_is_raised(name):
    assert docstring(ERRORS[name])


def test_ingest_lists_its_options_and_formats():
    assert listed(hgraph.Graph.ingest) == {field.name for field in dataclasses.fields(Options)}
    assert set(FORMATS) <= set(re.findall(r"\w+", docstring(hgraph.Graph.ingest)))


@pytest.mark.parametrize("call", [hgraph.open, hgraph.Graph.create_view], ids=lambda f: f.__name__)
def test_it_lists_its_options(call):
    assert listed(call) == inspect.signature(call).parameters.keys() - {"self", "location"}


def test_create_view_names_every_kind_and_method():
    quoted = set(re.findall(r'"(\w+)"', docstring(hgraph.Graph.create_view)))
    assert {*KINDS, *CONSTRUCTIONS, *MAINTENANCES} <= quoted


def test_stats_lists_its_counts(graph):
    assert listed(hgraph.Graph.stats) == graph.stats().keys()
