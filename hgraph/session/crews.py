"""Reads of the whole graph table, which the workers share."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from itertools import count
from typing import TypeVar

from hgraph.pool.crew import Crew
from hgraph.session import Session
from hgraph.versions.shares import Share
from hgraph.versions.snapshot import Snapshot
from hgraph.write.bulk import sharing

T = TypeVar("T")


def read(session: Session, query: Callable[[Snapshot, sharing.Divide], T]) -> T:
    runs = count()
    return session.read(lambda snapshot: query(snapshot, partial(divide, session, next(runs))))


@contextmanager
def divide(session: Session, run: int, snapshot: Snapshot) -> Iterator[Crew[Share]]:
    """A read that a flush overtook must remember what it reads, so only `run` 0 has workers."""
    workers = session.options.workers
    if run or not sharing.pays(snapshot.catalog, workers):
        yield sharing.undivided(snapshot, session.store)
        return
    from hgraph.pool.runners import running  # loads numba

    with running(workers) as runner, sharing.divided(snapshot, session.store, runner) as shares:
        yield shares
