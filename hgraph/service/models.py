"""The shapes of requests and replies, from which the OpenAPI description is made."""

from typing import Annotated, Any, Literal, TypeAlias

from pydantic import BaseModel, ConfigDict, Field

from hgraph.model import filters
from hgraph.model.blocks import Id
from hgraph.model.clock import MAX_SKEW
from hgraph.service import limits

Sign: TypeAlias = Literal["+", "-"]
Attributes: TypeAlias = dict[str, Any]
Number: TypeAlias = float | int
Filter: TypeAlias = Annotated[str, Field(max_length=filters.MAX_LENGTH)]


class _Request(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True)


class Updates(_Request):
    """One batch. Vertices are added first, then edges change in order, then vertices go."""

    updates: list[tuple[Sign, Id, Id] | tuple[Sign, Id, Id, Attributes]] = Field(
        [], max_length=limits.BATCH, examples=[[["+", 1, 5]]]
    )
    add_vertices: list[Id | tuple[Id, Attributes]] = []
    remove_vertices: list[Id] = []


class NewView(_Request):
    """The arguments of `Graph.create_view`."""

    name: str
    k: Number | str | list[Number | str] | dict[str, Number] = "all"
    kind: str = "core"
    method: str = "multi"
    maintenance: str = "order"
    where: Filter | None = None
    vertex_where: Filter | None = None
    reciprocal: bool = False
    min_records: int = 1
    weight: str | None = None
    unit: Number | None = None
    repeats: bool = False
    direction: str | None = None
    materialize: bool = False
    batch_size: int | None = None
    batch_seconds: float | None = None
    window: str | None = None
    time: str | None = None
    time_format: str | None = None
    clock: str = "events"
    max_skew: str = MAX_SKEW
    history: str | None = None
    invalid: str = "refuse"
    exist_ok: bool = False


class Retention(_Request):
    """The arguments of `Graph.retain`."""

    length: str | None
    time: str | None = None
    time_format: str | None = None
    invalid: str = "refuse"
    max_skew: str = MAX_SKEW
    max_gap: str | None = None


class Advance(_Request):
    time: str | int | float = Field(description="ISO 8601, or Unix seconds.")


class Compaction(_Request):
    """The arguments of `Graph.compact`."""

    forget: bool = False


class Error(BaseModel):
    error: str


class Health(BaseModel):
    status: Literal["ok", "busy"]


class Change(BaseModel):
    view: str
    vertex: Id
    old: Number
    new: Number


class Commit(BaseModel):
    """`changes` is the net effect of the whole commit, which other requests may share."""

    version: int
    changes: list[Change]
    notes: list[str] = Field([], description="How many records were older than the retention.")


class View(BaseModel):
    name: str
    k: Literal["all"] | list[Number] | dict[str, Number]
    method: str | None = Field(None, description="A truss view has none, and no maintenance.")
    maintenance: str | None = None
    kind: str
    weight: str | None
    unit: Number | None = Field(description="As it was given, or else as the weights have needed.")
    rounds_weights: bool = Field(description="Whether its unit was given.")
    repeats: bool
    direction: Literal["in", "out"] | None
    min_records: int
    where: str | None
    vertex_where: str | None
    reciprocal: bool
    window: str | None
    time: str | None
    clock: Literal["events", "wall"] | None
    now: str | None = Field(description="The window's clock, in ISO 8601.")
    time_format: str | None
    max_skew: str | None
    history: str | None
    invalid: Literal["refuse", "skip"]
    skipped: int = Field(description="The stored records that it cannot use, and leaves out.")
    skipped_vertices: int
    table: str | None
    full_table: str | None = Field(description="The table's name, as an HBase client needs it.")
    batch_size: int | None
    batch_seconds: float | None
    lag: int
    version: int


class BuiltView(View):
    notes: list[str] = Field([], description="What its build decided and skipped.")


class Views(BaseModel):
    views: list[View]


class Level(BaseModel):
    level: Number
    version: int


class Sizes(BaseModel):
    sizes: dict[str, int]


class PastChange(BaseModel):
    version: int
    time: str | None
    old: Number
    new: Number


class History(BaseModel):
    changes: list[PastChange]


class VertexLevel(BaseModel):
    vertex: Id
    level: Number


class _Page(BaseModel):
    version: int
    total: int
    next: Id | None = Field(description="Pass it as `after` for the next page; null on the last.")


class Levels(_Page):
    levels: list[VertexLevel]


class Members(_Page):
    members: list[Id]


class Vertices(BaseModel):
    vertices: list[Id]


class EdgeLevel(BaseModel):
    u: Id
    v: Id
    level: int


class EdgeLevels(BaseModel):
    edges: list[EdgeLevel]


class Triangles(BaseModel):
    triangles: int


class Neighbourhood(Vertices):
    truncated: bool


class Vertex(BaseModel):
    attributes: Attributes


class Record(BaseModel):
    source: Id
    target: Id
    attributes: Attributes


class Records(BaseModel):
    records: list[Record]


class Explanation(Records):
    vertex: Id
    level: Number
    supporters: list[Id]
    weights: list[Number] = Field(description="What each supporter adds.")
    version: int
