"""The options of `hgraph.open`, checked."""

from dataclasses import dataclass
from numbers import Integral

from coprocessor_workers.policies import POLICIES
from hgraph.errors import InputError
from hgraph.model.keys import MAX_WIDTH

CACHE_BYTES = 256 << 20


@dataclass(frozen=True)
class Options:
    regions: int = 4
    workers: int | str = 1
    cache_bytes: int = CACHE_BYTES
    cache_policy: str = "cbga"
    id_type: str | None = None
    id_width: int | None = None
    directed: bool = False
    url: str | None = None  # of the service that has opened it

    def __post_init__(self) -> None:
        self._count("regions", 1, 4096)
        self._count("cache_bytes", 0, 2**62)
        if isinstance(self.workers, str) and self.workers.isascii() and self.workers.isdigit():
            object.__setattr__(self, "workers", int(self.workers))
        if not isinstance(self.workers, str):
            self._count("workers", 1, 1024)
        elif ":" not in self.workers:
            raise InputError(
                f"workers is a count or a Dask scheduler's address, not {self.workers!r}"
            )
        if not isinstance(self.directed, bool):
            raise InputError(f"directed is true or false, not {self.directed!r:.40}")
        if self.id_width is not None:
            self._count("id_width", 1, MAX_WIDTH)
        if self.cache_policy not in list(POLICIES):
            raise InputError(
                f"unknown cache_policy {self.cache_policy!r}; choose from {', '.join(POLICIES)}"
            )
        if self.id_type in (int, "integer", str, "str"):
            object.__setattr__(
                self, "id_type", "int" if self.id_type in (int, "integer") else "text"
            )
        if self.id_type not in (None, "int", "text"):
            raise InputError(f'id_type is "int" or "text", not {self.id_type!r}')
        if self.id_type == "int" and self.id_width is not None:
            raise InputError('id_width is for text ids, so it cannot go with id_type="int"')

    def _count(self, name: str, least: int, most: int) -> None:
        object.__setattr__(self, name, whole_number(name, getattr(self, name), least, most))


def whole_number(name: str, value: object, least: int, most: int = 2**62) -> int:
    if (
        isinstance(value, bool)
        or not isinstance(value, Integral)
        or not least <= int(value) <= most
    ):
        bounds = f"from {least} to {most:,}" if most < 2**62 else f"of {least} or more"
        raise InputError(f"{name} must be a whole number {bounds}, not {value!r:.40}")
    return int(value)
