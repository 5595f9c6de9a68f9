"""Choose an output format, and write a file completely or not at all."""

import os
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import IO

from hgraph.errors import InputError
from hgraph.model.blocks import PathName
from hgraph.model.permissions import create_like


@dataclass(frozen=True)
class Stream:
    """An open file, which can go wherever a path to write can. By default it takes CSV."""

    file: IO[bytes]
    name: str

    def __fspath__(self) -> str:
        return self.name


def choose_format(path: PathName, format: str | None, known: Collection[str]) -> str:
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"expected the path of a file to write, not {path!r:.60}")
    name = (format or ("csv" if isinstance(path, Stream) else Path(path).suffix[1:])).lower()
    if name not in known:
        cause = (
            f"cannot write this as {format!r}" if format else "its name does not end in a format"
        )
        raise InputError(f"{os.fspath(path)}: {cause}; use one of {', '.join(known)}")
    return name


@contextmanager
def replacing(path: PathName) -> Iterator[IO[bytes]]:
    """Write a file beside `path`, with its permissions, and rename it when all is written."""
    if isinstance(path, Stream):
        yield path.file
        return
    try:
        if Path(path).exists() and not Path(path).is_file():  # a pipe or a device stays what it is
            with Path(path).open("wb") as stream:
                yield stream
            return
        target = Path(path).resolve()
        draft = target.with_name(f".hgraph-{os.urandom(6).hex()}.part")
        if target.exists() and not os.access(target, os.W_OK):
            raise PermissionError(0, "Permission denied")
        file = create_like(draft, target) if target.exists() else draft.open("xb")
        try:
            with file:  # Windows will not rename it while it is open
                yield file
                file.flush()
                os.fsync(file.fileno())
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"cannot write {os.fspath(path)}: {error.strerror or error}") from None
