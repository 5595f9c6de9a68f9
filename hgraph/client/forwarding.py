"""Methods that stand for a call to the service."""

import functools
import inspect
import shutil
from collections.abc import Callable, Mapping
from typing import IO, Any, ClassVar

from hgraph.client.connection import Connection
from hgraph.model.blocks import PathName
from hgraph.wire import arguments
from hgraph.wire.calls import Call


class Forwarding:
    """A subclass gets a method for each of its `calls` that it inherits and does not define.

    Its other inherited methods are built on those, and so work as they are.
    """

    _calls: ClassVar[Mapping[str, Call]]
    _connection: Connection
    _view: str | None = None

    def __init_subclass__(cls, calls: Mapping[str, Call]) -> None:
        cls._calls = calls
        for name in calls.keys() - vars(cls).keys():
            if isinstance(inherited := getattr(cls, name, None), property):
                setattr(cls, name, property(_forwarded(name, inherited.fget)))
            elif inherited:
                setattr(cls, name, _forwarded(name, inherited))

    def _call(self, name: str, /, **given: Any) -> Any:
        return self._connection.call(self._view, name, self._calls[name], arguments.encode(given))

    def _export(self, path: PathName, format: str | None, **given: Any) -> None:
        from hgraph.writers import files, graphs

        format = files.choose_format(path, format, graphs.FORMATS)
        with files.replacing(path) as target:
            source: IO[bytes] = self._call("export", format=format, **given)
            with source:
                shutil.copyfileobj(source, target)


def by_name(method: Callable[..., Any]) -> Callable[..., dict[str, Any]]:
    """Gives the arguments of a call to it, without `self`; or the `TypeError` that it would."""
    signature = inspect.signature(method)
    rest = next((n for n, p in signature.parameters.items() if p.kind is p.VAR_KEYWORD), "")

    def bind(*given: Any, **named: Any) -> dict[str, Any]:
        found = signature.bind(None, *given, **named).arguments
        del found["self"]
        return {**found.pop(rest, {}), **found}

    return bind


def _forwarded(name: str, method: Any) -> Callable[..., Any]:
    bind = by_name(method)

    @functools.wraps(method)
    def forward(self: Forwarding, /, *given: Any, **named: Any) -> Any:
        return self._call(name, **bind(*given, **named))

    return forward
