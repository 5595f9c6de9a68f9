"""Figures and tables as the pages show them."""

from collections.abc import Iterable, Sequence

COMPARISON = "Work | hgraph | Beside | Its time | Ratio"
Row = list[str]


def number(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 100 or value == int(value) else f"{value:.3g}"


def seconds(value: float) -> str:
    unit, scale = ("s", 1) if value >= 1 else ("ms", 1e3) if value >= 1e-3 else ("µs", 1e6)
    return f"{number(value * scale)} {unit}"


def size(value: float) -> str:
    return f"{number(value / 1e9)} GB" if value >= 1e9 else f"{number(value / 1e6)} MB"


def times(value: float) -> str:
    return f"{number(value)}×"


def ratio(ours: float, theirs: float) -> str:
    """Only a win is called faster."""
    return f"{times(theirs / ours)} faster" if ours < theirs else f"{times(ours / theirs)} as long"


def compared(work: str, ours: float, beside: str, theirs: float) -> Row:
    """A row under `COMPARISON`."""
    return [work, seconds(ours), beside, seconds(theirs), ratio(ours, theirs)]


def table(header: str, rows: Iterable[Sequence[object]]) -> str:
    """`header` has its cells apart by bars. Short rows are padded."""
    width = header.count("|") + 1
    lines = [header, " | ".join(["---"] * width)]
    lines += [" | ".join([*map(str, row), *[""] * (width - len(row))]) for row in rows]
    return "".join(f"| {line} |\n" for line in lines)
