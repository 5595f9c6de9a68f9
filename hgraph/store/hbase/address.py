"""An `hbase://` location, and the names that a graph's tables have in HBase."""

import re
from dataclasses import dataclass, fields, replace
from typing import Any
from urllib.parse import parse_qsl, unquote_to_bytes, urlencode, urlsplit

from hgraph.errors import InputError
from hgraph.store.protocol import GRAPH

DEFAULT_PORT = 9090
MAX_TABLE_NAME = 255  # a table is a folder on the cluster's file system

_GRAPH_NAME = re.compile(r"(\w{1,100}:)?\w[\w-]{0,99}", re.ASCII)
_CHOICES = {"transport": ("buffered", "framed"), "protocol": ("binary", "compact")}
_OPTIONS = ("admin_port", "transport", "protocol", "deadline")


@dataclass(frozen=True)
class Address:
    host: str
    port: int
    graph: str
    admin_port: int | None = None
    transport: str = "buffered"
    protocol: str = "binary"
    deadline: float = 60  # seconds for which a call is tried again

    @classmethod
    def parse(cls, url: str, needs_graph: bool = True) -> "Address":
        try:
            parts = urlsplit(url)
            if parts.scheme != "hbase" or not parts.hostname or parts.fragment:
                raise ValueError("a location is a folder, or hbase://host:9090/name")
            if "@" in parts.netloc:
                url = url.replace(parts.netloc.rpartition("@")[0], "...")
                raise ValueError("the gateways take no user name or password")
            parts.hostname.encode("idna")
            graph = parts.path.removeprefix("/").removesuffix("/").removeprefix("default:")
            if graph or needs_graph:
                _check_name(graph)
            pairs = parse_qsl(parts.query, keep_blank_values=True)
            options = {name: _option(name, text) for name, text in pairs}
            port = DEFAULT_PORT if parts.port is None else _port("the port", str(parts.port))
        except ValueError as error:
            raise InputError(f"cannot open {url}: {error}") from None
        return cls(parts.hostname, port, graph, **options)

    def with_graph(self, graph: str) -> "Address":
        """Another graph on the same gateways. A name that none can have raises `InputError`."""
        _check_name(graph)
        return replace(self, graph=graph)

    def __str__(self) -> str:
        chosen = {
            field.name: getattr(self, field.name)
            for field in fields(self)
            if field.name in _OPTIONS and getattr(self, field.name) != field.default
        }
        return f"hbase://{self.endpoint}/{self.graph}" + (f"?{urlencode(chosen)}" if chosen else "")

    @property
    def endpoint(self) -> str:
        return f"{self.host}:{self.port}"

    @property
    def thrift2_port(self) -> int:
        return self.admin_port or self.port + 1

    def full_name(self, table: str) -> bytes:
        graph = self.graph.encode()
        if table == GRAPH:
            return graph
        name = graph + b"." + _escape(table)
        if len(name) > MAX_TABLE_NAME:
            raise InputError(f"the name {table!r} is too long for a table in HBase")
        return name

    def short_name(self, name: bytes) -> str | None:
        """The inverse of `full_name`; None for a table of another graph."""
        graph, dot, table = name.partition(b".")
        if graph != self.graph.encode():
            return None
        if not dot:
            return GRAPH
        short = unquote_to_bytes(table.replace(b".", b"%")).decode(errors="ignore")
        return short if short not in ("", GRAPH) and _escape(short) == table else None


def _check_name(graph: str) -> None:
    if not _GRAPH_NAME.fullmatch(graph):
        raise InputError(
            "it must end in the graph's name, of up to 100 letters, digits, _ and - "
            "(no dots, and no - first)"
        )
    if graph.startswith("hbase:"):
        raise InputError("the namespace hbase is reserved for HBase's own tables")
    if graph.rpartition(":")[2] == "zookeeper":
        raise InputError("the name zookeeper is reserved by HBase")


def _escape(table: str) -> bytes:
    """A byte that HBase does not allow in a name is written as a dot and two hex digits."""
    return re.sub(rb"[^\w-]", lambda match: b".%02x" % match[0][0], table.encode())


def _option(name: str, text: str) -> Any:
    if name in _CHOICES:
        if text not in _CHOICES[name]:
            raise ValueError(f"{name} must be {' or '.join(_CHOICES[name])}")
        return text
    if name == "admin_port":
        return _port(name, text)
    if name == "deadline":
        if not re.fullmatch(r"\d{1,6}(\.\d{1,3})?", text) or not float(text):
            raise ValueError("deadline must be a number of seconds above 0")
        return float(text) if "." in text else int(text)
    raise ValueError(f"there is no option {name!r}, only {', '.join(_OPTIONS)}")


def _port(name: str, text: str) -> int:
    if not text.isdecimal() or not 0 < int(text) < 65536:
        raise ValueError(f"{name} must be from 1 to 65535")
    return int(text)
