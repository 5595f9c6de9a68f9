"""An exclusive lock on a file, which names its holder and dies with its process."""

import os
import weakref
from pathlib import Path

_NAME_AT = 1 if os.name == "nt" else 0  # Windows lets no one else read the locked first byte

_held: "weakref.WeakSet[FileLock]" = weakref.WeakSet()


class LockedError(Exception):
    """Someone else has the lock. The message is the name that they gave."""


class FileLock:
    """The lock belongs to an open file, so it also keeps out a second lock in this process.

    On Unix it is `flock`, as in release 1, so the two keep each other out.
    Without a `holder` it writes nothing, and so needs no room on the disk.
    """

    def __init__(self, path: Path, holder: str | None, wait: bool = False) -> None:
        from filelock import lock_descriptor  # slow to import, and readers take no lock

        self._path = path
        self._file = open(path, "r+b", buffering=0, opener=_open_or_make)  # noqa: SIM115
        _held.add(self)
        try:
            locked = lock_descriptor(self.fileno(), blocking=wait)
            self._file.seek(_NAME_AT)
            if not locked:
                name = self._file.read().decode(errors="replace").strip()
                raise LockedError(name or "another process")
            if holder is not None:
                # Overwriting takes no new block, so a full disk does not keep the holder out.
                self._file.write(holder.encode(errors="replace") + b"\n")
                self._file.truncate()
        except BaseException:
            self.release()
            raise

    def fileno(self) -> int:
        return self._file.fileno()

    def release(self) -> None:
        """Closed and not unlocked, since a process that was given the file shares the lock."""
        self._file.close()

    def remove(self) -> None:
        """Delete the file, where possible before anyone else can lock it."""
        try:
            self._path.unlink(missing_ok=True)
        except PermissionError:  # Windows deletes no open file
            self.release()
            self._path.unlink(missing_ok=True)


def _open_or_make(path: str, flags: int) -> int:
    return os.open(path, flags | os.O_CREAT, 0o666)


def _release_after_fork() -> None:
    """A child's copy of the file would keep the lock after its holder had gone."""
    for lock in list(_held):
        lock.release()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_release_after_fork)
