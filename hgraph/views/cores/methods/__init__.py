"""The ways to build a view and to keep it exact. Any construction goes with any maintenance.

A construction module has `construct(state)`, which leaves every vertex at its level, and says in
`ORDERS` whether it also leaves a peel order. A maintenance module has
`maintain(state, edits, rows)`: the adjacency has already changed, the edits hold each edge in both
directions, and `rows` are the view's, with their degrees and QNC current.
"""

from importlib import import_module
from types import ModuleType

from hgraph.errors import InputError

CONSTRUCTIONS = ("multi", "base", "pruned", "hindex", "partitioned")
MAINTENANCES = ("order", "qnc", "subcore", "relax")
_NEED_ALL_K = {
    "subcore": "it searches through equal core numbers",
    "relax": "its estimates are core numbers",
}


def check(method: str, maintenance: str, has_ladder: bool) -> None:
    if method not in CONSTRUCTIONS:
        raise InputError(f"unknown method {method!r}; choose from {', '.join(CONSTRUCTIONS)}")
    if maintenance not in MAINTENANCES:
        raise InputError(
            f"unknown maintenance {maintenance!r}; choose from {', '.join(MAINTENANCES)}"
        )
    if has_ladder and maintenance in _NEED_ALL_K:
        raise InputError(
            f'maintenance {maintenance} needs k="all": {_NEED_ALL_K[maintenance]}, '
            "which a fixed ladder does not keep"
        )


def named(name: str) -> ModuleType:
    """Imported on demand, so that checking a name does not load numba."""
    return import_module(f"{__name__}.{name}")
