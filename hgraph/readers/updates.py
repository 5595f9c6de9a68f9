"""Updates as text, a few lines at a time, so that a pipe can be applied as it arrives.

They are signed lines, JSON Lines, or a table. In the last two, a column may hold the operation.

    signed line := ("+" | "-") id id [JSON object]
    id          := text without spaces, or any text in double quotes, where "" is a quote
"""

import io
import json
import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from typing import Any, TypeAlias

from hgraph.errors import InputError
from hgraph.model import keys, records
from hgraph.model.blocks import Attributes, Id
from hgraph.readers import ids, names, operations, rows, suspects
from hgraph.readers.cells import Column
from hgraph.readers.fields import Splitter
from hgraph.readers.files import File
from hgraph.readers.formats import objects
from hgraph.readers.options import MAX_LINE_BYTES
from hgraph.readers.report import BadLine, Report, check_time_format, shown
from hgraph.readers.rows import Row
from hgraph.readers.sniffing import sniff
from hgraph.readers.text import ALWAYS_COMMENTS, LINE_LIMIT, SAMPLE_LINES, Text, count_lines

Update: TypeAlias = tuple[str, Id, Id, Attributes | None]
Lines: TypeAlias = list[tuple[int, str]]

_ID = r'"(?:[^"]|"")*+"|[^\s"{]\S*+'
_SIGNED = re.compile(rf"([-+])\s++({_ID})\s++({_ID})(?:\s++(\{{.*))?", re.DOTALL)
_SIGN = "\0sign"  # where a row that spells its sign carries it
_DELIMITER = re.compile(r"[,;|\t]")


def is_enough(lines: list[str]) -> bool:
    """Whether these first lines show the format. One row of names could be a header."""
    content = [line.strip() for line in lines if _is_content(line)]
    if len(content) != 1:
        return bool(content)
    cells = [cell.strip('" ') for cell in _DELIMITER.split(content[0])]
    return len(cells) < 2 or cells[0][:1] in "+-{[0123456789" or bool(names.usual_ends(cells, True))


def _is_content(line: str) -> bool:
    return line.strip()[:1] not in "#%" and not line.startswith(ALWAYS_COMMENTS)


class Parser:
    """`head` holds the first lines, which `parse` is then given like any others.

    `is_cut` says that more lines may have been on their way, which could have changed the reading.
    """

    def __init__(self, head: list[str], report: Report, is_cut: bool) -> None:
        self.report = report
        self._operation: str | None = None
        self._tried: set[tuple[str, object]] = set()
        self._rows: Callable[[Lines, bool], Iterable[Row]] | None = None
        self._open: Lines = []  # a record whose quote is not closed yet
        options = report.options
        head = head[options.skip_lines :]
        content = [line.strip() for line in head if _is_content(line)][:SAMPLE_LINES]
        first = content[0] if content else "+"
        is_table = options.names_ends or options.delimiter or options.header is not None
        is_signed = _SIGNED.fullmatch(first) or not _DELIMITER.search(first)
        if first[0] in "{[":
            self._rows = self._json(content)
        elif is_table or not (is_signed or first[:2] in ("+ ", "- ")):
            self._rows = self._table(head, first)
            check_time_format(options, report.time_keys)
            if is_cut and not options.names_ends:
                _warn_if_unsettled(report)

    def parse(self, lines: Lines, is_last: bool) -> Iterator[tuple[int, Update]]:
        """Each update with its line. A bad line raises once those before it have been given."""
        report, options = self.report, self.report.options
        lines = [line for line in lines if line[0] > options.skip_lines]
        if self._rows:
            found = self._rows(lines, is_last)
        else:
            found = rows.parsed((each for each in lines if _is_content(each[1])), _signed, report)
        seen: list[list[Id]] = []
        for line, source, target, attributes in found:
            try:
                sign, attributes = self._sign(dict(attributes or {}))
                if target is rows.Lone.VERTEX:
                    raise BadLine("an update needs two ids")
                ends, kept = rows.checked((source, target), attributes, report)
                if sign == "-" and attributes and not kept and not self._rows:
                    raise BadLine("it removes by attributes that have no values")
            except BadLine as reason:
                report.bad(line, reason)
                continue
            if options.missing and any(str(end) in options.missing for end in ends):
                report.count("updates with a missing id, skipped")
                continue
            seen.append(ends)
            u, v = ends
            if options.sides:
                u, v = f"{options.sides[0]}:{u}", f"{options.sides[1]}:{v}"
            yield line, (sign, u, v, kept or None)
        if seen and self._rows:
            block = rows.make_block([ids.text_array(column) for column in zip(*seen, strict=True)])
            report.has_loose_ids = True
            list(suspects.watched([block], report))

    def _sign(self, attributes: dict[str, Any]) -> tuple[str, dict[str, Any]]:
        if _SIGN in attributes:
            return attributes.pop(_SIGN), attributes
        if self._operation is None:  # the first rows may not show it
            words = {
                (name, operations.is_plain(str(value)) and value)
                for name, value in attributes.items()
                if operations.is_candidate(name)
            }
            if not (self._tried and words <= self._tried):
                self._tried |= words | {("", False)}
                self._operation = operations.column_of(self.report, attributes)
                if self._operation:
                    self.report.facts.append(f"operations in {shown(self._operation)}")
        if self._operation is None:
            return "+", attributes
        return operations.sign_of(attributes.pop(self._operation, None)), attributes

    def _json(self, content: list[str]) -> Callable[[Lines, bool], Iterable[Row]]:
        sample = [item for item in objects.json_sample(content, self.report) if not _has_sign(item)]
        by_names = objects.item_parser(sample, self.report, False) if sample else None

        def parse(line: int, text: str) -> Iterator[Row]:
            item = objects.parse_json(text)
            if isinstance(item, list) and _has_sign(item):
                yield line, item[1], item[2], {**_untagged((*item, None)[3]), _SIGN: item[0]}
            elif by_names is None:
                raise BadLine('expected ["+", u, v] or ["-", u, v], and perhaps an object')
            else:
                for _, source, target, own in by_names(line, item):
                    own = dict(own or {})
                    if isinstance(own.get("attributes"), dict):
                        own |= own.pop("attributes")
                    yield line, source, target, _untagged(own)

        return lambda lines, _: rows.parsed(
            (each for each in lines if _is_content(each[1])), parse, self.report
        )

    def _table(self, head: list[str], first: str) -> Callable[[Lines, bool], Iterable[Row]]:
        report, given = self.report, self.report.options
        cells = _DELIMITER.split(first)
        has_signs = len(cells) > 2 and operations.is_plain(cells[0].strip('" '))
        report.options = replace(
            given, encoding="utf-8", header=False if has_signs else given.header
        )
        content = "\n".join([""] * given.skip_lines + head).encode(errors="replace")
        text = Text(File(io.BytesIO(content), report))
        layout = sniff(text, False, ("op", "source", "target") if has_signs else ())
        if not layout.ends:
            raise report.error("it looks like a matrix, which hgraph ingest reads")
        splitter = Splitter(layout.delimiter, text.comment_marks)

        def parse(lines: Lines, is_last: bool) -> Iterator[Row]:
            nonlocal splitter
            lines = self._open + [line for line in lines if line[0] >= layout.start]
            chunk = "".join(f"{line}\n" for _, line in lines).encode()
            splitter = splitter.fitted(chunk)
            end = len(chunk) if is_last else splitter.end_of_records(chunk)
            self._open = lines[count_lines(chunk[:end]) :]
            if len(chunk) - end > MAX_LINE_BYTES:
                raise report.error(f"a quote is not closed within {LINE_LIMIT}", self._open[0][0])
            found = layout.records(splitter, chunk[:end], lines[0][0] if lines else 0, report)
            for line, *ends, attributes in layout.rows(found, report):
                source, target = (keys.parse_id(e) if isinstance(e, str) else e for e in ends)
                yield line, source, target, attributes

        return parse


def _warn_if_unsettled(report: Report) -> None:
    table = report.table
    if table and not table.is_named and 0 < len(table.rows) < 3:
        kinds = [Column(at, "", table.rows).kind for at in range(len(table.names))]
        if kinds.count(kinds[table.ends[1]]) > 2:
            first, second = (at + 1 for at in table.ends)
            doubt = f"took columns {first} and {second} as the ends, from the first rows to arrive"
            report.warn("ends", f"{doubt}; --source {first} --target {second} confirms that")


def _has_sign(item: Any) -> bool:
    return isinstance(item, list) and len(item) in (3, 4) and item[0] in ("+", "-")


def _untagged(attributes: Any) -> dict[str, Any]:
    try:
        return {} if attributes is None else records.from_json(attributes)
    except InputError as error:
        raise BadLine(error) from None


def _signed(line: int, text: str) -> Iterator[Row]:
    if not (match := _SIGNED.fullmatch(text := text.strip())):
        expected = '"+ u v" or "- u v", and perhaps a JSON object'
        raise BadLine(f"expected {expected}, not {shown(text)}")
    sign, u, v, spelt = match.groups()
    try:
        attributes = json.loads(spelt) if spelt else None
    except (ValueError, RecursionError) as error:
        reason = getattr(error, "msg", "too long or too deep")
        raise BadLine(f"the attributes are not a JSON object: {reason}") from None
    yield line, _id(u), _id(v), {**_untagged(attributes), _SIGN: sign}


def _id(text: str) -> Id:
    return keys.parse_id(text[1:-1].replace('""', '"') if text[0] == '"' else text)
