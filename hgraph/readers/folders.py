"""A folder of part files, as Spark, Hive and other engines write one table."""

import os
import re
from pathlib import Path
from typing import Any
from urllib.parse import unquote

from hgraph.errors import InputError
from hgraph.readers.report import shown
from hgraph.readers.values import parse_cell

_PART = re.compile(r"part[-_.]|[0-9]+_[0-9]+|.*header", re.I)
_SERIAL = re.compile(r"[0-9a-f]{8,}(-[0-9a-f]+)*|[0-9]+")
_NO_VALUE = "__HIVE_DEFAULT_PARTITION__"


def parts(folder: str) -> list[str]:
    """List a folder's data files. Names that start with _ or a dot are the engine's own."""
    found = []
    for root, folders, files in os.walk(folder, onerror=_refuse):
        if "_delta_log" in folders:
            reason = "a Delta table also holds deleted rows; save it as plain Parquet"
            raise InputError(f"{folder}: {reason}")
        if "_temporary" in folders and "_SUCCESS" not in files:
            raise InputError(f"{folder}: it holds _temporary, so the job that wrote it did not end")
        folders[:] = sorted(name for name in folders if "=" in name or name[0] not in "._")
        found += [Path(root, name) for name in sorted(files) if name[0] not in "._"]
    others = [path for path in found if not _PART.match(path.name)]
    shapes = {_SERIAL.sub("0", path.name) for path in others}
    are_parts = len(shapes) < 2 and all(
        _SERIAL.search(path.name) or "=" in path.parent.name for path in others
    )
    if not found or not are_parts or len({_depth(path, folder) for path in found}) > 1:
        listing = ", ".join(shown(str(path.relative_to(folder))) for path in found[:6]) or "nothing"
        raise InputError(
            f"{folder}: the folder holds {listing}, and not the parts of one table; "
            "name the files in it"
        )
    return list(map(str, found))


def _depth(path: Path, folder: str) -> tuple[str, ...]:
    """Give the folders that a part lies in, without the values of partitions."""
    return tuple(name.partition("=")[0] for name in path.relative_to(folder).parts[:-1])


def _refuse(error: OSError) -> None:
    raise InputError(f"{error.filename}: cannot open it: {error.strerror}")


def partition(path: str, folder: str) -> dict[str, Any]:
    """Give the columns that folders such as `day=2024-01-31` stand for."""
    pairs = (
        name.split("=", 1) for name in Path(path).relative_to(folder).parts[:-1] if "=" in name
    )
    return {unquote(name): parse_cell(unquote(cell)) for name, cell in pairs if cell != _NO_VALUE}


def is_header(path: str) -> bool:
    return "header" in Path(path).name.lower()


def header_first(paths: list[str]) -> list[str]:
    """Move a file of column names to the front, wherever a shell's order put it."""
    is_one = sum(map(is_header, paths)) == 1
    return sorted(paths, key=lambda path: not is_header(path)) if is_one else paths
