"""How far long work has got, for whoever listens. Without a listener, it costs next to nothing."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeAlias, TypeVar

T = TypeVar("T")
Listener: TypeAlias = Callable[[str, int, int | None], None]  # a step, how much is done, of what

_listener: ContextVar[Listener | None] = ContextVar("listener", default=None)


@contextmanager
def listening(listener: Listener) -> Iterator[None]:
    """To the calls that this thread makes."""
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)


def is_heard() -> bool:
    return _listener.get() is not None


def report(step: str, done: int = 0, total: int | None = None) -> None:
    if listener := _listener.get():
        listener(step, done if total is None else min(done, total), total)


def counted(step: str, parts: Iterable[T], size: Callable[[T], int], total: int) -> Iterator[T]:
    done = 0
    report(step, done, total)
    for part in parts:
        yield part
        if is_heard():
            report(step, done := done + size(part), total)
    report(step, total, total)
