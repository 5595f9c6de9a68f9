"""The commit protocol, on the store's registers.

    head   := JSON of `Head`, a space, its CRC-32 in hexadecimal
    e<n>   := the entry of version n: "=" and its bytes, or ">", an epoch and a count of chunks

The chunks of a large entry are rows of the log table, written before the register is set. Every
write to a register is conditional on the head's bytes, so a writer that has been replaced, or a
write that arrives after its sender has moved on, changes nothing.
"""

import contextlib
import os
import socket
import struct
import time
import uuid
import zlib
from collections import deque
from dataclasses import dataclass, field, replace

import orjson

from hgraph.errors import DamageError, HGraphError, NotFoundError, WriterError
from hgraph.model import arrays
from hgraph.store.handle import MissingTableError
from hgraph.store.protocol import Cells, Store
from hgraph.tables.catalog import Catalog
from hgraph.tables.entries import Entry
from hgraph.tables.vectors import LOG

FORMAT = 3
HEAD = b"head"
CHUNK_BYTES = 1 << 19
CHUNK_COLUMN = b"chunk"
KEEP_SECONDS = 10.0  # flushed entries are kept this long, for readers that are in mid-call
KEEP_ENTRIES = 32  # and so many when a writer closes, since it cannot wait
PAGE = 256  # entries in one read


@dataclass(frozen=True)
class Head:
    format: int = FORMAT
    migrating: int = 0  # the older format that its tables are still in, if any
    graph: str = ""  # tells it from an earlier graph that had the same location
    epoch: int = 0  # rises whenever a writer opens the graph or recovers from a failure
    writer: str = ""
    flushing: int = 0  # the tables hold nothing newer than this version
    trimmed: int = 0  # the entries up to this version are gone
    loading: bool = False  # a first load has begun to write its tables
    generation: int = 0  # rises when a table is made again that a late write could still reach
    layout: int = 0  # rises when the tables change past the journal, so that readers start again
    is_open: bool = False  # its writer has not closed it
    doubted: int = 0  # the stamp at which a writer was last lost, or failed
    stamp: int = 0  # the last that was reserved
    receipts: int = 0  # that have ever been flushed
    catalog: Catalog = field(default_factory=Catalog)  # at the watermark

    def encode(self) -> bytes:
        text = orjson.dumps(self)
        return b"%s %08x" % (text, zlib.crc32(text))


class TrimmedError(Exception):
    """The entries asked for are gone. The tables have them, so start again from the head."""


def claim(store: Store, url: str | None = None) -> None:
    """Become its one writer, which may share it at a `url`."""
    name = f"process {os.getpid()} on {socket.gethostname()}"
    try:
        store.claim(f"{name}, which serves it: use {url} instead" if url else name)
    except WriterError as error:
        if not str(error).endswith(name):
            raise
        raise WriterError(
            f"{error}, which is this process: use the handle that it has, close that first, or "
            "open with readonly=True"
        ) from None


def read_head(store: Store) -> Head:
    return _decode_head(store, store.get_registers([HEAD])[0])


def verify_journal(store: Store) -> None:
    """Read all that a recovery would, which a running session has no need to read again."""
    with contextlib.suppress(TrimmedError):
        Tail(store, read_head(store)).poll(PAGE)


class Tail:
    """Reads the entries of a journal in order."""

    def __init__(self, store: Store, head: Head) -> None:
        self.head = head
        self._store, self._version = store, head.catalog.version
        self._bytes: bytes | None = None

    def poll(self, count: int = 2) -> list[Entry]:
        """The entries since the last call. Then `head` is as of the last of them, or later.

        A gap is noticed only if it is shorter than the `count` of entries asked for at once.
        """
        entries: list[Entry] = []
        while True:
            first = self._version + len(entries) + 1
            head, *values = self._store.get_registers(
                [HEAD, *map(_name, range(first, first + count))]
            )
            if head is None or head != self._bytes:
                decoded = _decode_head(self._store, head)
                if basis(decoded) != basis(self.head):
                    raise TrimmedError
                self.head, self._bytes = decoded, head
            for version, value in enumerate(values, first):
                if value is not None:
                    entries.append(self._decode(version, value))
                elif version <= self.head.catalog.version:
                    raise TrimmedError
                elif version <= self.head.flushing or any(values[version - first :]):
                    raise DamageError(f"the journal has lost its entry {_name(version).decode()}")
                else:
                    self._version += len(entries)
                    return entries
            count = PAGE

    def _decode(self, version: int, value: bytes) -> Entry:
        data = value[1:] if value[:1] == b"=" else b""
        if value[:1] == b">" and len(value) == 13:
            epoch, chunks = struct.unpack(">qi", value[1:])
            keys = [_chunk_key(version, epoch, index) for index in range(min(chunks, 1 << 20))]
            data = b"".join(filter(None, self._store.get(LOG, keys, CHUNK_COLUMN)))
        if entry := Entry.decode(data):
            return entry
        if version <= read_head(self._store).catalog.version:
            raise TrimmedError
        raise DamageError(f"the journal's entry {_name(version).decode()} is damaged")


class Journal:
    """The writer's end of the journal."""

    def __init__(self, store: Store, url: str | None = None) -> None:
        self.head = Head()
        self._store, self._url = store, url
        self._bytes: bytes | None = None
        self._writer = uuid.uuid4().hex
        self._stamp = 0
        self._names = 0
        self._chunked = 0  # the last version whose entry is too large to leave behind
        self._flushes: deque[tuple[float, int]] = deque()

    def take_over(self, first: bool) -> list[Entry]:
        """Start a new epoch, which shuts out every write still under way, and read the tail."""
        for _ in range(16):
            self._bytes = self._store.get_registers([HEAD])[0]
            if first and self._bytes is None:
                _refuse_remains(self._store)
                head = Head(graph=self._writer)
            else:
                head = _decode_head(self._store, self._bytes)
            if not first and head.writer != self._writer:
                break
            # A long pause before this line loses the claim, and one after it loses the swap.
            claim(self._store, self._url)
            head = replace(head, doubted=self.stamp()) if head.is_open else head
            if self._swap(replace(head, epoch=head.epoch + 1, writer=self._writer, is_open=True)):
                entries = Tail(self._store, self.head).poll(PAGE)
                last = entries[-1].catalog if entries else head.catalog
                self._stamp = max(self._stamp, last.stamp, head.stamp)
                return entries
        raise self._replaced()

    def check(self) -> None:
        """Make sure that no other writer has taken over."""
        if self._store.get_registers([HEAD])[0] != self._bytes:
            raise self._replaced()

    def stamp(self) -> int:
        """A time for table writes, later than any before it whatever the clocks say."""
        self._stamp = max(self._stamp + 1, time.time_ns() // 1_000_000)
        return self._stamp

    def reserve(self) -> int:
        """A stamp that every later writer beats too, for rows that may be used again."""
        self.set_head(stamp=self.stamp())
        return self.head.stamp

    def unique(self, prefix: str) -> str:
        """A name for a table or column that no writer has used or will use."""
        self._names += 1
        return f"{prefix}-{self.head.epoch}-{self._names}"

    def commit(self, entry: Entry) -> None:
        entry.date()
        catalog = entry.catalog
        catalog.version, catalog.stamp = catalog.version + 1, self.stamp()
        data = entry.encode()
        if len(data) <= CHUNK_BYTES:
            self.put(_name(catalog.version), b"=" + data)
        else:
            self.put(_name(catalog.version), self._put_chunks(catalog, data))
            self._chunked = catalog.version

    def put(self, name: bytes, value: bytes) -> None:
        if not self._store.put_register(name, value, HEAD, self._bytes):
            raise self._replaced()

    def set_head(self, **fields: object) -> None:
        if not self._swap(replace(self.head, **fields)):  # type: ignore[arg-type]
            raise self._replaced()

    def checkpoint(self, catalog: Catalog, receipts: int) -> None:
        """Move the watermark: the tables now hold everything up to this catalog."""
        self.set_head(catalog=catalog, loading=False, receipts=receipts)
        self._flushes.append((time.monotonic(), catalog.version))

    def restart_readers(self, **fields: object) -> None:
        """In one step with other changes to the head."""
        self.set_head(layout=self.head.layout + 1, **fields)

    def close(self) -> None:
        self.trim(max(self.head.catalog.version - KEEP_ENTRIES, self._chunked))
        self.set_head(is_open=False)

    def trim(self, upto: int = 0) -> None:
        """Delete the entries up to this version, and those that were flushed long enough ago."""
        while self._flushes and self._flushes[0][0] <= time.monotonic() - KEEP_SECONDS:
            upto = max(upto, self._flushes.popleft()[1])
        if upto <= self.head.trimmed:
            return
        self._store.delete_registers([_name(v + 1) for v in range(self.head.trimmed, upto)])
        if self.head.catalog.serials:
            for cells in self._store.scan(LOG, b"\xff", _chunk_key(upto + 1, 0, 0), CHUNK_COLUMN):
                self._store.delete_rows(LOG, cells.rows, self.stamp())
        self.set_head(trimmed=upto)

    def _put_chunks(self, catalog: Catalog, data: bytes) -> bytes:
        starts = range(0, len(data), CHUNK_BYTES)
        for first in range(0, len(starts), 32):
            own = range(first, min(first + 32, len(starts)))
            cells = (
                [_chunk_key(catalog.version, self.head.epoch, index) for index in own],
                [CHUNK_COLUMN] * len(own),
                [data[starts[index] : starts[index] + CHUNK_BYTES] for index in own],
            )
            self._store.put(
                LOG, Cells._make(map(arrays.from_list, cells)), catalog.stamp, whole=True
            )
        return b">" + struct.pack(">qi", self.head.epoch, len(starts))

    def _swap(self, head: Head) -> bool:
        value = head.encode()
        landed = self._store.put_register(HEAD, value, HEAD, self._bytes)
        if landed or self._store.get_registers([HEAD])[0] == value:
            if head.catalog is not self.head.catalog:  # it must share none with the writer
                head = _decode_head(self._store, value)
            self.head, self._bytes = head, value
            return True
        return False

    def _replaced(self) -> WriterError:
        read_head(self._store)  # it may be damage, or a removal, and no rival at all
        return WriterError(
            f"another writer has taken over {self._store.location}; this handle must be reopened"
        )


def basis(head: Head) -> tuple[object, ...]:
    """What must stay the same, for entries to be laid over what was read before."""
    return head.graph, head.migrating, head.layout


def _name(version: int) -> bytes:
    return b"e%012d" % version


def _chunk_key(version: int, epoch: int, index: int) -> bytes:
    return b"\xff" + struct.pack(">qqi", version, epoch, index)


def _refuse_remains(store: Store) -> None:
    """Rows without a head must not be taken for no graph, or a new one would inherit them."""
    try:
        remains = any(next(store.scan(table), None) for table in store.tables())
    except MissingTableError:  # disabled by a removal
        remains = True
    if remains and store.get_registers([HEAD]) == [None]:  # and was not made just now
        raise DamageError(
            f"{store.location} has tables but no catalog (register head): that was lost, or a "
            "removal was cut short; hgraph drop removes the rest"
        )


def _decode_head(store: Store, value: bytes | None) -> Head:
    if value is None:
        _refuse_remains(store)
        raise NotFoundError(f"there is no graph at {store.location}")
    text, _, checksum = value.rpartition(b" ")
    if checksum != b"%08x" % zlib.crc32(text):
        raise DamageError(f"the catalog of {store.location} (register head) is damaged")
    fields = orjson.loads(text)
    if fields["format"] > FORMAT:
        raise HGraphError(
            f"{store.location} has format version {fields['format']}, and this hgraph reads up to "
            f"{FORMAT}: upgrade hgraph"
        )
    if fields["format"] < FORMAT:  # written back, it is in today's form
        fields |= {"format": FORMAT, "migrating": fields["format"]}
    return Head(**{**fields, "catalog": Catalog.from_json(fields["catalog"])})
