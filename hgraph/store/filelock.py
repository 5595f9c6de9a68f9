"""An exclusive lock on a file, which names its holder and dies with its process."""

import fcntl
import os
import weakref
from pathlib import Path

_held: "weakref.WeakSet[FileLock]" = weakref.WeakSet()


class LockedError(Exception):
    """Someone else has the lock. The message is the name that they gave."""


class FileLock:
    """`flock` belongs to an open file, so it also keeps out a second lock in this process."""

    def __init__(self, path: Path, holder: str, wait: bool = False) -> None:
        self._file = path.open("a+b", buffering=0)
        try:
            fcntl.flock(self._file, fcntl.LOCK_EX | (0 if wait else fcntl.LOCK_NB))
        except BlockingIOError:
            with self._file:
                self._file.seek(0)
                name = self._file.read().decode(errors="replace").strip()
            raise LockedError(name or "another process") from None
        _held.add(self)
        # Overwriting takes no new block, so a full disk does not keep the holder out.
        with path.open("r+b", buffering=0) as file:
            file.truncate(file.write(holder.encode(errors="replace") + b"\n"))

    def fileno(self) -> int:
        return self._file.fileno()

    def release(self) -> None:
        self._file.close()


def _release_after_fork() -> None:
    """A child's copy of the file would keep the lock after its holder had gone."""
    for lock in list(_held):
        lock.release()


os.register_at_fork(after_in_child=_release_after_fork)
