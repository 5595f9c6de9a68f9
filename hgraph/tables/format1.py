"""How format 1 described a view. It had one kind, and kept everything in one flat object."""

from typing import Any


def view_fields(old: dict[str, Any]) -> dict[str, Any]:
    """The same view as today's catalog has it."""
    ladder = old["ladder"]
    return {
        "spec": {
            **{key: old[key] for key in ("name", "ladder", "batch_size", "batch_seconds")},
            "kind": "core",
            "options": {"method": old["method"], "maintenance": old["maintenance"]},
            "materialize": old["table"] is not None,
        },
        **{key: old[key] for key in ("projection", "number", "replaces", "column", "table")},
        "width": 3 + len(ladder) if ladder else 2,
        "lag": {"updates": old["lag"], "seen": old["seen"], "edits": old["waiting"]},
        "state": {"front": old["front"], "back": old["back"]},
    }
