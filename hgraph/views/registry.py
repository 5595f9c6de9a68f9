"""The kinds of view, by the names that `create_view` takes and the catalog keeps."""

from hgraph.errors import InputError
from hgraph.versions.snapshot import Snapshot
from hgraph.views.answers import Answers
from hgraph.views.cores.kind import CoreKind
from hgraph.views.kind import Kind
from hgraph.views.truss.kind import TrussKind

KINDS: dict[str, Kind] = {"core": CoreKind(), "truss": TrussKind()}


def kind_named(name: str) -> Kind:
    if not isinstance(name, str) or name not in KINDS:
        raise InputError(f"unknown kind of view {name!r:.40}; choose from {', '.join(KINDS)}")
    return KINDS[name]


def answers(snapshot: Snapshot, name: str) -> Answers:
    """Those of the view that has this name."""
    view = snapshot.catalog.view(name)
    return kind_named(view.spec.kind).answers(snapshot, view)
