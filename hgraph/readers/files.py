"""Open files and standard input, and see through compression and archives by their content."""

import fnmatch
import io
import pickle
import re
import stat
import sys
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from pathlib import Path, PurePosixPath
from typing import IO, Any

import pyarrow as pa

from hgraph.errors import InputError
from hgraph.readers.report import Report, shown

_HEAD_BYTES = 4096
_MAX_LAYERS = 4
_COMPRESSIONS = {
    "gzip": re.compile(rb"\x1f\x8b"),
    "bz2": re.compile(rb"BZh[1-9](1AY&SY|\x17rE8P)"),
    "xz": re.compile(rb"\xfd7zXZ\0"),
    "zstd": re.compile(rb"\x28\xb5\x2f\xfd|[\x50-\x5f]\x2a\x4d\x18"),
}
_PACKED_SUFFIX = re.compile(r"(\.(gz|gzip|bz2|xz|zst|zstd|zip))+$")
_NOT_DATA = re.compile(r"(^|/)(__MACOSX/|\.[^./]|(readme|licen[cs]e|citation)[^/]*$)", re.I)
_VERTEX_FILE = re.compile(r"node|vert", re.I)
_EDGE_FILE = re.compile(r"^out\.|edge|\.(mtx|gml|graphml|gexf|net|graph)$", re.I)


class File(io.RawIOBase):
    """A binary stream whose start can be looked at, and whose failures name it."""

    def __init__(
        self, stream: Any, report: Report, advance: Callable[[int], None] | None = None
    ) -> None:
        self.report = report
        self._stream = stream
        self._advance = advance
        self._unread = b""
        self._unread = self.head = self.read(_HEAD_BYTES)

    @property
    def suffix(self) -> str:
        return PurePosixPath(_PACKED_SUFFIX.sub("", self.report.name.lower())).suffix

    def readable(self) -> bool:
        return True

    def read(self, size: int = -1) -> bytes:
        """Read `size` bytes, or fewer only at the end."""
        if size < 0:
            return b"".join(iter(lambda: self.read(1 << 20), b""))
        data, self._unread = self._unread[:size], self._unread[size:]
        while len(data) < size and (more := self._fetch(size - len(data))):
            data += more
        return data

    def _fetch(self, size: int) -> bytes:
        try:
            data = self._stream.read(size)
        except Exception as error:
            if not _is_damage(error):
                raise
            raise self.report.error(f"it is damaged or cut short ({error})") from None
        if self._advance:
            self._advance(len(data))
        return data

    def seekable_copy(self, stack: ExitStack) -> IO[bytes]:
        """The content with random access: the file itself, or else a temporary copy."""
        import shutil
        import tempfile

        if isinstance(self._stream, io.BufferedReader) and self._stream.seekable():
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
    """What this process has just pickled into a temporary file."""
    end = spool.tell()
    spool.seek(0)
    while spool.tell() < end:
        yield pickle.load(spool)


def size_on_disk(path: str) -> int | None:
    """The size of a file, or `None` for a pipe."""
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


def open_file(path: str, report: Report, advance: Callable[[int], None], stack: ExitStack) -> File:
    if path == "-":
        return File(sys.stdin.buffer, report, advance)
    try:
        return File(stack.enter_context(Path(path).open("rb")), report, advance)
    except OSError as error:
        raise report.error(f"cannot open it: {error.strerror}") from None


def unpacked(file: File, stack: ExitStack, vertices: bool, layers: int = 0) -> Iterator[File]:
    """The plain files inside `file`: itself, unless it is compressed or an archive."""
    if layers > _MAX_LAYERS:
        raise file.report.error(f"it is packed more than {_MAX_LAYERS} times over")
    compression = next(
        (name for name, magic in _COMPRESSIONS.items() if magic.match(file.head)), ""
    )
    if compression:
        file.report.facts.append(compression)
        yield from unpacked(
            File(_decompressed(file, compression), file.report), stack, vertices, layers + 1
        )
    elif file.head.startswith((b"PK\3\4", b"PK\5\6")) or file.head[257:263] in (
        b"ustar\0",
        b"ustar ",
    ):
        yield from _members(file, stack, vertices, layers)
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


def _members(file: File, stack: ExitStack, vertices: bool, layers: int) -> Iterator[File]:
    import tarfile
    import zipfile

    report, content = file.report, file.seekable_copy(stack)
    opener: Callable[[str], Any]
    try:
        if file.head.startswith(b"PK"):
            archive = stack.enter_context(zipfile.ZipFile(content))
            names, opener = [name for name in archive.namelist() if name[-1:] != "/"], archive.open
        else:
            tar = stack.enter_context(tarfile.TarFile(fileobj=content))
            names, opener = [entry.name for entry in tar if entry.isfile()], tar.extractfile
        if "xl/workbook.xml" in names:
            content.seek(0)
            yield File(content, report)
            return
        if "mimetype" in names and "content.xml" in names:
            raise report.error("OpenDocument files are not read; save it as .xlsx or CSV")
        for name in _chosen(names, report, vertices):
            inner = Report(f"{report.name}/{name}", report.options)
            inner.is_member = True
            yield from unpacked(File(opener(name), inner), stack, vertices, layers + 1)
    except (zipfile.BadZipFile, tarfile.TarError, RuntimeError, OSError, UnicodeError) as error:
        raise report.error(f"cannot open the archive ({error})") from None


def _chosen(names: list[str], report: Report, vertices: bool) -> list[str]:
    """An archive often holds vertex tables and notes too, so several files need the user's word."""
    data = [name for name in names if not _NOT_DATA.search(name)]
    if pattern := report.options.member:
        chosen = [
            name for name in data if name == pattern or fnmatch.fnmatch(f"/{name}", f"*/{pattern}")
        ]
    else:
        usual = _VERTEX_FILE if vertices else _EDGE_FILE
        chosen = data if len(data) == 1 else [n for n in data if usual.search(Path(n).name)]
    if not data:
        raise report.error("the archive holds no data file")
    if not chosen or (len(chosen) > 1 and not pattern):
        listing = ", ".join(map(shown, data[:8]))
        raise report.error(
            f"the archive holds {listing}; choose with --member NAME, or '*' for all"
        )
    report.count("other files in the archive, not read", len(data) - len(chosen))
    return chosen
