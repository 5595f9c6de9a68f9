"""Pajek and GML number their vertices, and may label them. This settles which are the ids."""

from collections.abc import Iterator
from typing import Any

from hgraph.model.blocks import Id
from hgraph.model.records import MAX_BYTES
from hgraph.model.wording import option
from hgraph.readers.ids import checked_id
from hgraph.readers.report import BadLine, Report
from hgraph.readers.rows import Lone, Row
from hgraph.readers.values import size_of


class Roster:
    """The vertices that a file lists. Labels are the ids when they tell all of them apart."""

    def __init__(self, report: Report) -> None:
        self.report = report
        self.vertices: dict[Id, tuple[int, Any, dict[str, Any]]] = {}
        self.names: dict[Id, str] = {}

    def add(self, line: int, number: Id, label: Any, attributes: dict[str, Any]) -> None:
        if number in self.vertices:
            raise BadLine(f"the vertex {number!r} is listed twice")
        if size_of(label) + sum(map(size_of, attributes.values())) > MAX_BYTES:
            raise BadLine(f"a vertex takes more than the limit of {MAX_BYTES:,} bytes")
        self.vertices[number] = line, label, attributes if self.report.options.attributes else {}

    def settle(self, is_complete: bool = True) -> Iterator[Row]:
        """Choose the ids, and give a row for each vertex."""
        wanted = self.report.options.labels
        if wanted is not False and is_complete:
            self.names = self._distinct_labels()
        if wanted and not self.names:
            raise self.report.error(
                f"{option(labels=True)} needs a different label on every vertex"
            )
        if self.names:
            self.report.facts.append(f"labels as ids ({option(labels=False)} takes the numbers)")
        else:
            self.report.facts.append("vertex numbers as ids")
        for number, (line, label, attributes) in self.vertices.items():
            kept = attributes if self.names else {"label": label, **attributes}
            yield line, self.id_of(number), Lone.VERTEX, kept

    def id_of(self, number: Id) -> Id:
        return self.names.get(number, number)

    def _distinct_labels(self) -> dict[Id, str]:
        labels = {number: label for number, (_, label, _) in self.vertices.items()}
        try:
            names = {number: str(checked_id(label, None)) for number, label in labels.items()}
        except BadLine:
            return {}
        return names if len(set(names.values())) == len(names) else {}
