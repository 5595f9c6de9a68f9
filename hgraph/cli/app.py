"""The tree of commands."""

from collections.abc import Callable
from typing import Annotated, Any

import typer

from hgraph.cli import (
    analytics,
    demo,
    hbase,
    history,
    listing,
    loading,
    queries,
    serve,
    stores,
    views,
)
from hgraph.cli.options import spread

_COMMANDS: list[Callable[..., None]] = [
    loading.cores,
    loading.ingest,
    loading.apply,
    loading.replay,
    history.level,
    history.history,
    history.explain,
    queries.members,
    queries.export,
    queries.community,
    queries.khop,
    queries.changes,
    analytics.triangles,
    analytics.truss,
    analytics.report,
    listing.list_,
    stores.info,
    stores.verify,
    stores.repair,
    stores.copy,
    stores.compact,
    stores.retain,
    stores.drop,
    serve.serve,
    serve.token,
    demo.demo,
]
_VIEW_COMMANDS: list[Callable[..., None]] = [
    views.create,
    views.list_,
    views.drop,
    views.rebuild,
    views.refresh,
    views.advance,
]
# Here -5 is a vertex, not an option.
_TAKE_IDS = (queries.community, queries.khop, history.level, history.history, history.explain)


def build(wanted: str | None = None) -> typer.Typer:
    """Every command; or, since building them takes time, only `wanted` if that is one."""
    if chosen := [command for command in _COMMANDS if _name(command) == wanted]:
        app = _group(chosen)
    else:
        app = _group(_COMMANDS)
        view = _group(_VIEW_COMMANDS)
        app.add_typer(view, name="view", help="Create, list, drop and update core views.")
        app.add_typer(hbase.app, name="hbase")
    app.callback()(_root)
    return app


def _group(commands: list[Callable[..., None]]) -> typer.Typer:
    app = typer.Typer(
        add_completion=False,
        no_args_is_help=True,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    )
    for command in commands:
        settings: dict[str, Any] = {"ignore_unknown_options": command in _TAKE_IDS}
        app.command(_name(command), context_settings=settings)(spread(command))
    return app


def _name(command: Callable[..., None]) -> str:
    return command.__name__.rstrip("_")


def _print_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"hgraph {version('hgraph-kcore')}")
        raise typer.Exit


def _root(
    version: Annotated[
        bool,
        typer.Option(
            "--version", help="Print the version.", callback=_print_version, is_eager=True
        ),
    ] = False,
) -> None:
    """A graph store that keeps k-core views exact while the graph changes.

    STORE is a folder, hbase://host:9090/name, or a service's http://host:8000. Its token is
    HGRAPH_TOKEN, or else the one that your own service made. For a tour, run: hgraph demo
    """
