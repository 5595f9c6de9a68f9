"""Making, finding and dropping a graph's tables in HBase."""

import logging
import re
from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import Any

from hgraph.errors import StoreError, WriterError
from hgraph.store.hbase import thrift2
from hgraph.store.hbase.gateway import (
    ADMIN_SECONDS,
    FAILURES,
    TYPES,
    Gateway,
    Link,
    RefusedError,
    describe,
)
from hgraph.store.hbase.thrift2 import Settings
from hgraph.store.protocol import Region

SPLIT_POLICY = "org.apache.hadoop.hbase.regionserver.KeyPrefixRegionSplitPolicy"
PREFIX_LENGTH = "KeyPrefixRegionSplitPolicy.prefix_length"
# A compaction would otherwise drop a delete's marker, and a late put would bring the cell back.
KEEP_DELETES = {"hbase.hstore.time.to.purge.deletes": str(24 * 60 * 60 * 1000)}
# GZ alone needs no native library on the region servers.
COMPRESSED = {"COMPRESSION": "GZ", "DATA_BLOCK_ENCODING": "FAST_DIFF"}
FOREVER = 2**31 - 1

_REPLICA = re.compile(rb"_[0-9A-F]{4}\.[0-9a-f]{32}\.\Z")  # how a secondary region's name ends

log = logging.getLogger("hgraph")


def family_name(generation: int) -> bytes:
    return b"d%d" % generation if generation else b"d"


def is_data_family(families: Sequence[bytes]) -> bool:
    """Whether a table has just the one family that `family_name` gives."""
    return len(families) == 1 and bool(re.fullmatch(rb"d\d*", families[0]))


class Admin:
    def __init__(self, gateway: Gateway) -> None:
        self._gateway = gateway
        self._address = gateway.address
        self._thrift2: str | None = None
        self._warned = False

    def names(self) -> list[bytes]:
        return self._gateway.call("getTableNames")

    def families(self, name: bytes) -> list[bytes]:
        """A table's column families in order; none if there is no such table."""
        try:
            descriptors = self._gateway.call("getColumnDescriptors", name)
        except RefusedError as error:
            if error.kind in ("TableNotFound", "NamespaceNotFound"):
                return []
            raise
        return sorted(family.removesuffix(b":") for family in descriptors)

    def is_enabled(self, name: bytes) -> bool:
        return self._gateway.call("isTableEnabled", name)

    def is_empty(self, name: bytes) -> bool:
        return self._gateway.run(lambda link: _is_empty(link, name))

    def has_thrift2(self) -> bool:
        """Once it has answered, its silence is a fault to wait out, not its absence."""
        self._thrift2 = self._thrift2 or thrift2.find_protocol(self._address)
        return bool(self._thrift2)

    def compact(self, name: bytes) -> None:
        """Ask for a compaction, without waiting. HBase chooses the files, and may choose none.

        The gateway's `majorCompact` does just the same, despite its name.
        """
        self._gateway.call("compact", name)

    def settings(self, name: bytes) -> Settings:
        return self._call_thrift2(thrift2.read_settings, name)

    def modify(self, name: bytes, family: bytes, settings: Settings) -> None:
        """Give a table's family these settings, which also flushes the table."""
        self._call_thrift2(thrift2.modify_family, name, family, settings)

    def create(
        self,
        name: bytes,
        families: list[bytes],
        splits: Sequence[bytes],
        prefix: int,
        stamped: bool,
        inherited: Settings | None = None,
    ) -> None:
        """Make a table. `stamped` says that its writes carry stamps, and may arrive late.

        That goes for all but the small table of registers, and those are compressed too.
        `inherited` settings win over hgraph's, apart from the length of the keys' prefix.
        """
        table, configuration, family = inherited or Settings({}, {}, {})
        if prefix:
            table = {"SPLIT_POLICY": SPLIT_POLICY, **table, PREFIX_LENGTH: str(prefix)}
        if stamped:
            configuration, family = KEEP_DELETES | configuration, COMPRESSED | family
        try:
            if self.has_thrift2():
                self._call_thrift2(
                    thrift2.create_table, name, families, splits, table, configuration, family
                )
            else:
                self._create_unsplit(name, families, stamped)
        except RefusedError as error:
            if error.kind != "TableExists":  # by our own first attempt, or by a rival
                raise
        self._gateway.run(lambda link: _regions(link, name, expected=True))  # until they open

    def _call_thrift2(self, call: Callable[..., Any], *arguments: Any) -> Any:
        if not self.has_thrift2():
            raise StoreError(
                f"no Thrift2 gateway answers at {self._address.host}:{self._address.thrift2_port}, "
                f"and {self._address.graph} needs one to restore its tables' settings: start it, "
                "or add ?admin_port=PORT to the location"
            )
        retries = self._gateway.retries()
        while True:
            try:
                return call(self._address, self._thrift2, ADMIN_SECONDS, *arguments)
            except FAILURES as error:
                retries.failed(error)

    def _create_unsplit(self, name: bytes, families: list[bytes], stamped: bool) -> None:
        if stamped and not self._warned:
            self._warned = True
            log.warning(
                "No Thrift2 gateway answers at %s:%d, so the tables of %s start as one region "
                "each, and keep no delete markers through a compaction. Give ?admin_port=, or "
                "make the tables beforehand in the HBase shell.",
                *(self._address.host, self._address.thrift2_port, self._address.graph),
            )
        columns = [
            TYPES.ColumnDescriptor(
                family + b":",
                maxVersions=1,
                compression="GZ" if stamped else "NONE",
                bloomFilterType="ROW",
                blockCacheEnabled=True,
                timeToLive=FOREVER,
            )
            for family in families
        ]
        self._gateway.run(lambda link: link.client.createTable(name, columns), ADMIN_SECONDS)

    def enable(self, name: bytes) -> None:
        """Undo a drop that was killed after it had disabled the table."""
        if not self.is_enabled(name):
            self._change("enableTable", name, "TableNotDisabled")

    def disable(self, name: bytes) -> None:
        self._change("disableTable", name, "TableNotEnabled")

    def drop(self, name: bytes, confirm: Callable[[], None] = lambda: None) -> None:
        """`confirm` raises if the table may be a successor's by now, which then gets it back."""
        self.disable(name)
        try:
            confirm()
        except WriterError:
            self._change("enableTable", name, "TableNotDisabled")
            raise
        self._gateway.run(lambda link: _delete(link, name), ADMIN_SECONDS)

    def regions(self, name: bytes) -> list[Region]:
        return self._gateway.run(lambda link: _regions(link, name))

    def _change(self, method: str, name: bytes, already: str) -> None:
        try:
            self._gateway.run(lambda link: getattr(link.client, method)(name), ADMIN_SECONDS)
        except RefusedError as error:
            if error.kind not in (already, "TableNotFound"):
                raise


def _is_empty(link: Link, name: bytes) -> bool:
    scan = TYPES.TScan(caching=1, batchSize=1, filterString=b"KeyOnlyFilter()")
    scanner = link.client.scannerOpenWithScan(name, scan, None)
    rows = link.client.scannerGetList(scanner, 1)
    link.client.scannerClose(scanner)
    return not rows


def _delete(link: Link, name: bytes) -> None:
    if name in link.client.getTableNames():
        try:
            link.client.deleteTable(name)
        except TYPES.IOError as error:
            # An earlier attempt to disable it may still be running, so no refusal is final.
            if "TableNotDisabled" in describe(error):
                raise OSError(f"{name.decode()} is still being disabled") from error
            raise


def _regions(link: Link, name: bytes, expected: bool = False) -> list[Region]:
    """In the middle of a split, the list can fail, have a gap, or still hold the parent."""
    regions = sorted(
        Region(region.startKey or b"", region.endKey or b"", (region.serverName or b"").decode())
        for region in link.client.getTableRegions(name)
        if not _REPLICA.search(region.name)
    )
    if not (regions or expected) and name not in link.client.getTableNames():
        return []
    joined = all(left.stop == right.start != b"" for left, right in pairwise(regions))
    if not (regions and joined and regions[0].start == regions[-1].stop == b""):
        raise OSError(f"the regions of {name.decode()} are changing")
    return regions
