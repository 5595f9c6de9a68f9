"""Choose an output format, and write a file completely or not at all."""

import os
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, TypeAlias

from hgraph.errors import InputError

PathName: TypeAlias = str | os.PathLike[str]


def choose_format(path: PathName, format: str | None, known: Collection[str]) -> str:
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"expected the path of a file to write, not {path!r:.60}")
    name = (format or Path(path).suffix[1:]).lower()
    if name not in known:
        cause = (
            f"cannot write this as {format!r}" if format else "its name does not end in a format"
        )
        raise InputError(f"{os.fspath(path)}: {cause}; use one of {', '.join(known)}")
    return name


@contextmanager
def replacing(path: PathName) -> Iterator[IO[bytes]]:
    """Write beside `path`, and take its place only when all is written."""
    try:
        if Path(path).exists() and not Path(path).is_file():  # a pipe or a device stays what it is
            with Path(path).open("wb") as stream:
                yield stream
            return
        target = Path(path).resolve()
        draft = target.with_name(f".hgraph-{os.urandom(6).hex()}.part")
        if target.exists() and not os.access(target, os.W_OK):
            raise PermissionError(0, "Permission denied")
        with draft.open("xb") as file:
            try:
                yield file
                file.flush()
                os.fsync(file.fileno())
                if target.exists():
                    draft.chmod(target.stat().st_mode)
                draft.replace(target)
            finally:
                draft.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"cannot write {os.fspath(path)}: {error.strerror or error}") from None
