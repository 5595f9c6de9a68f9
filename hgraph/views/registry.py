"""The kinds of view, by the names that `create_view` takes and the catalog keeps."""

from hgraph.errors import InputError
from hgraph.versions.past import refuse_if_overdue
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


def answers(snapshot: Snapshot, name: str, at: object = None) -> Answers:
    """Give the answers of the view that has this name, which must be current as of `at` or now."""
    view = snapshot.catalog.view(name)
    refuse_if_overdue(snapshot.catalog, view, at)
    return kind_named(view.spec.kind).answers(snapshot, view)
