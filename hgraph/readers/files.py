"""Open files, standard input and folders of parts, and see through compression and archives."""

import fnmatch
import io
import os
import pickle
import re
import select
import stat
import sys
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from pathlib import Path, PurePosixPath
from typing import IO, Any
from urllib.parse import unquote

import pyarrow as pa

from hgraph.errors import InputError
from hgraph.model.wording import option
from hgraph.readers.report import Report, shown
from hgraph.readers.values import parse_cell

CHUNK_BYTES = 2 << 20
_HEAD_BYTES = 4096
_MAX_LAYERS = 4
# Real data packs to a tenth or a twentieth. Past both of these, it only wastes time and memory.
_MAX_RATIO, _FREE_BYTES = 200, 64 << 20
_COMPRESSIONS = {
    "gzip": re.compile(rb"\x1f\x8b"),
    "bz2": re.compile(rb"BZh[1-9](1AY&SY|\x17rE8P)"),
    "xz": re.compile(rb"\xfd7zXZ\0"),
    "zstd": re.compile(rb"\x28\xb5\x2f\xfd|[\x50-\x5f]\x2a\x4d\x18"),
}
_ARCHIVE = re.compile(rb"PK\x03\x04|PK\x05\x06|.{257}ustar[\0 ]", re.S)
_PACKED_SUFFIX = re.compile(r"(\.(gz|gzip|bz2|xz|zst|zstd|zip))+$")
_NOT_DATA = re.compile(r"(^|/)(__MACOSX/|\.[^./]|(readme|licen[cs]e|citation|meta\.)[^/]*$)", re.I)
_VERTEX_FILE = re.compile(r"(?!.*(edge|link))(ent\.|(.*[\W_])?(node|vertex|vertices))", re.I)

_PART = re.compile(r"part[-_.]|[0-9]+_[0-9]+|.*header", re.I)
_SERIAL = re.compile(r"[0-9a-f]{8,}(-[0-9a-f]+)*|[0-9]+")
_NO_VALUE = "__HIVE_DEFAULT_PARTITION__"


class File(io.RawIOBase):
    """A binary stream whose start can be looked at, and whose failures name it.

    `outer` is the file that it was unpacked from. A live one is a pipe, whose reader must never
    wait for more than it needs.
    """

    def __init__(
        self,
        stream: Any,
        report: Report,
        outer: "File | None" = None,
        advance: Callable[[int], None] | None = None,
        is_live: bool = False,
    ) -> None:
        self.report, self.is_live = report, is_live
        self._stream, self._advance = stream, advance
        self._outermost: File = outer._outermost if outer else self
        self._fetched = 0
        self._unread = b""
        self._unread = self._fetch(CHUNK_BYTES) if is_live else self.read(_HEAD_BYTES)
        self.head = self._unread[:_HEAD_BYTES]

    @property
    def suffix(self) -> str:
        return PurePosixPath(_PACKED_SUFFIX.sub("", self.report.name.lower())).suffix

    def readable(self) -> bool:
        return True

    def read(self, size: int = -1) -> bytes:
        """Read `size` bytes, or fewer only at the end."""
        if size < 0:
            return b"".join(self.pieces())
        data, self._unread = self._unread[:size], self._unread[size:]
        while len(data) < size and (more := self._fetch(size - len(data))):
            data += more
        return data

    def pieces(self) -> Iterator[bytes]:
        """Read the rest in large pieces, or from a live stream in those that arrive."""
        if self.is_live and self._unread:
            yield self.read(len(self._unread))
        yield from iter(lambda: (self._fetch if self.is_live else self.read)(CHUNK_BYTES), b"")

    def is_idle(self, seconds: float) -> bool:
        """Tell whether a live stream sends nothing within some time."""
        try:
            return self.is_live and not select.select([self._stream], [], [], seconds)[0]
        except OSError:  # it cannot be watched, so the next read might wait
            return True

    def check_unpacked(self, size: int) -> None:
        """Refuse content of `size` bytes if that is out of all proportion to the packed file."""
        if size > max(_FREE_BYTES, _MAX_RATIO * self._outermost._fetched):
            raise self.report.error(
                f"it unpacks to more than the limit of {_MAX_RATIO} times its size; "
                "if it is sound, save it without compression"
            )

    def _fetch(self, size: int) -> bytes:
        try:
            data = self._stream.read1(size) if self.is_live else self._stream.read(size)
        except Exception as error:
            if not _is_damage(error):
                raise
            raise self.report.error(f"it is damaged or cut short ({error})") from None
        self._fetched += len(data)
        self.check_unpacked(self._fetched)
        if self._advance:
            self._advance(len(data))
        return data

    def seekable_copy(self, stack: ExitStack) -> IO[bytes]:
        """Give the content with random access: the file itself, or else a temporary copy."""
        import shutil
        import tempfile

        if isinstance(self._stream, io.BufferedReader) and self._stream.seekable():
            self._fetched = self._stream.seek(0, io.SEEK_END)
            self._stream.seek(0)
            return self._stream
        copy = stack.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
        try:
            shutil.copyfileobj(self, copy)
        except OSError as error:
            raise self.report.error(f"cannot make a temporary copy: {error.strerror}") from None
        copy.seek(0)
        return copy


def _is_damage(error: Exception) -> bool:
    unpackers = ("_lzma", "zipfile", "tarfile")
    return isinstance(error, OSError | EOFError | zlib.error) or type(error).__module__ in unpackers


def unspooled(spool: IO[bytes]) -> Iterator[Any]:
    """Load what this process has just pickled into a temporary file."""
    end = spool.tell()
    spool.seek(0)
    while spool.tell() < end:
        yield pickle.load(spool)


def size_on_disk(path: str) -> int | None:
    """Give the size of a file, or `None` for a pipe."""
    if path == "-":
        return None
    try:
        status = Path(path).stat()
    except FileNotFoundError:
        raise InputError(f"{path}: no such file") from None
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", error)
        raise InputError(f"{shown(path)}: cannot open it: {reason}") from None
    return status.st_size if stat.S_ISREG(status.st_mode) else None


def open_file(
    path: str, report: Report, stack: ExitStack, advance: Callable[[int], None] | None = None
) -> File:
    """Open a path, or standard input for "-". Updates from a pipe are read as they arrive."""
    try:
        stream = sys.stdin.buffer if path == "-" else Path(path).open("rb")  # noqa: SIM115
    except OSError as error:
        raise report.error(f"cannot open it: {error.strerror}") from None
    if path != "-":
        stack.enter_context(stream)
    is_live = report.holds_updates and size_on_disk(path) is None
    return File(stream, report, advance=advance, is_live=is_live)


def unpacked(file: File, stack: ExitStack, layers: int = 0) -> Iterator[File]:
    """Yield the plain files inside `file`: itself, unless it is compressed or an archive."""
    if layers > _MAX_LAYERS:
        raise file.report.error(f"it is packed more than {_MAX_LAYERS} times over")
    compression = next(
        (name for name, magic in _COMPRESSIONS.items() if magic.match(file.head)), ""
    )
    if compression:
        file.report.facts.append(compression)
        inner = File(_decompressed(file, compression), file.report, outer=file)
        yield from unpacked(inner, stack, layers + 1)
    elif _ARCHIVE.match(file.head):
        yield from _members(file, stack, layers)
    else:
        yield file


def _decompressed(file: Any, compression: str) -> Any:
    if compression == "xz":
        import lzma

        return lzma.LZMAFile(file)
    if compression == "gzip":
        import gzip

        return gzip.GzipFile(fileobj=file)
    return pa.CompressedInputStream(pa.PythonFile(file, "r"), compression)


def _members(file: File, stack: ExitStack, layers: int) -> Iterator[File]:
    import tarfile
    import zipfile

    report, content = file.report, file.seekable_copy(stack)
    opener: Callable[[str], Any]
    try:
        if file.head.startswith(b"PK"):
            archive = stack.enter_context(zipfile.ZipFile(content))
            names, opener = [name for name in archive.namelist() if name[-1:] != "/"], archive.open
            file.check_unpacked(sum(entry.file_size for entry in archive.infolist()))
        else:
            tar = stack.enter_context(tarfile.TarFile(fileobj=content))
            names, opener = [entry.name for entry in tar if entry.isfile()], tar.extractfile
        if "xl/workbook.xml" in names:
            content.seek(0)
            yield File(content, report, outer=file)
            return
        if "mimetype" in names and "content.xml" in names:
            raise report.error("OpenDocument files are not read; save it as .xlsx or CSV")
        for name in _chosen(names, report):
            member = File(opener(name), report.of_member(name), outer=file)
            yield from unpacked(member, stack, layers + 1)
    except (zipfile.BadZipFile, tarfile.TarError, RuntimeError, OSError, UnicodeError) as error:
        raise report.error(f"cannot open the archive ({error})") from None


def _chosen(names: list[str], report: Report) -> list[str]:
    """Choose the members to read: those asked for, or the only one that may hold the table."""
    data = [name for name in names if not _NOT_DATA.search(name)]
    if not data:
        raise report.error("the archive holds no data file")
    chosen = data
    if pattern := report.options.member:
        chosen = [n for n in data if n == pattern or fnmatch.fnmatch(f"/{n}", f"*/{pattern}")]
    elif len(data) > 1:
        listed = [name for name in data if _VERTEX_FILE.match(Path(name).name)]
        chosen = listed if report.holds_vertices else [name for name in data if name not in listed]
    if not chosen or (len(chosen) > 1 and not pattern):
        raise report.error(
            f"the archive holds {', '.join(map(shown, data[:8]))}; {option(member='*')} reads "
            f"all as one graph, and {option(member=data[0][:200])} reads one"
        )
    report.count("other files in the archive, not read", len(data) - len(chosen))
    return chosen


def parts(folder: str) -> list[str]:
    """List a folder's data files. Names that start with _ or a dot are the engine's own."""
    found = []
    for root, folders, names in os.walk(folder, onerror=_refuse):
        if "_delta_log" in folders:
            reason = "a Delta table also holds deleted rows; save it as plain Parquet"
            raise InputError(f"{folder}: {reason}")
        if "_temporary" in folders and "_SUCCESS" not in names:
            raise InputError(f"{folder}: it holds _temporary, so the job that wrote it did not end")
        folders[:] = sorted(name for name in folders if "=" in name or name[0] not in "._")
        found += [Path(root, name) for name in sorted(names) if name[0] not in "._"]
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
