"""Recognise formats that are not read, since their lines could pass for edges."""

import itertools
import re
from collections import Counter
from collections.abc import Callable

from hgraph.readers.cells import is_number, overlap
from hgraph.readers.text import Text

_CONVERT = "save it as an edge list or GraphML"
_DIMACS = re.compile(r"p\s+(edges?|col|sp|max)\s+[0-9]+\s+[0-9]+")
_TUPLE = re.compile(r"\([^(),]+,[^()]+\),?")
_TUPLE_IDS = re.compile(r"\([^()]*,[^()]*\)[ ,]+\([^()]*,[^()]*\)")
_DOT = re.compile(r'\s*(strict\s+)?(di)?graph(\s*("[^"]*"|(?<=\s)[\w.]+))?\s*\{', re.I)
_DL = re.compile(r"dl[\s,]+(n[rcm]?\s*[=\s]\s*[0-9]|format\s*=)", re.I)
_VNA = re.compile(r"\*(node|tie) (data|properties)", re.I)


def refuse(text: Text, content: list[str]) -> None:
    """`content` holds the first lines that are neither blank nor comments."""
    for recognise in _FORMATS if content else ():
        if reason := recognise(text, content):
            raise text.report.error(reason)


def _by_first_lines(text: Text, content: list[str]) -> str | None:
    first, start = content[0], "\n".join(content[:200])[:65536]
    problem = next((line for line in content[:50] if line[:2] not in ("c", "c ")), "")
    if _DIMACS.fullmatch(problem) and not text.report.options.source:
        marks = "cp" + "n" * any(line.startswith("n ") for line in content)
        return f"for this DIMACS file, use --comments {marks} --source 2 --target 3"
    if (
        re.match(r"(t\b.*\n)?(v [0-9]+\b.*\n)+(e [0-9]+ [0-9]+|v [0-9]+.*$)", start)
        and not text.report.options.source
    ):
        return _unread("gSpan", "--comments tv --source 2 --target 3")
    if re.match(r"(\S+ 0\n)*\S+ [1-9][0-9]*\n\S+ \{.*\}$", start, re.M):
        return _unread("networkx multiline adjacency list", "")
    if all(map(_TUPLE.fullmatch, content[:50])):
        return "its lines are tuples; remove the brackets, and any single quotes"
    if all(map(_TUPLE_IDS.match, content[:50])):
        return (
            "its ids are tuples, which hold the commas and spaces that would part them; save it "
            "with tabs between the ids, as networkx does with delimiter='\\t'"
        )
    if first.startswith("version https://git-lfs"):
        return "it is a Git LFS pointer, not the data; run git lfs pull"
    if _DOT.match(re.sub(r"/\*.*?(\*/|\Z)|^//.*?$", "", start, flags=re.S | re.M)):
        return f"Graphviz (DOT) files are not read; {_CONVERT}"
    if first.lower().startswith("nodedef>"):
        return f"GDF files are not read; {_CONVERT}"
    if _VNA.match(first):
        ties = _lines_through(text, r"\*tie data")
        is_last = ties and not any(line.startswith("*") for line in _below(text, ties))
        return _unread("NetDraw VNA", f"--skip-lines {ties}" if is_last else "")
    return _dl(text, start) if _DL.match(start) else None


def _dl(text: Text, start: str) -> str:
    heading, data = start.lower().partition("data")[0], _lines_through(text, r".*data\s*:?$")
    if not data or re.search(r"nm\s*=|nr\s*=|labels(?!\s+embedded)|half|absent", heading):
        return _unread("UCINET DL", "")
    kind = re.search(r"format\s*=?\s*(\w+)", heading)
    formats = {"edgelist1": "", "nodelist1": " --format adjlist", "fullmatrix": " --format matrix"}
    rest = formats.get(kind[1] if kind else "fullmatrix")
    return _unread("UCINET DL", "" if rest is None else f"--skip-lines {data}{rest}")


def _tgf(text: Text, content: list[str]) -> str | None:
    """Vertices with labels, a line with only #, and then edges."""
    end = _lines_through(text, "#$")
    edges = [line.split()[:2] for line in _below(text, end)] if end else []
    listed = [line.split(None, 1) for line in content[: len(content) - len(edges)]]
    ids = {line[0] for line in listed}
    labels = [line[1] for line in listed if len(line) > 1]
    are_ends = 2 * sum(label in ids for label in labels) >= len(labels) and text.suffix != ".tgf"
    if len(ids) < len(listed) or not labels or are_ends:
        return None
    is_closed = edges and all(len(edge) == 2 and ids.issuperset(edge) for edge in edges)
    if is_closed or (text.suffix == ".tgf" and not (end or text.is_all_sampled)):
        return _unread("Trivial Graph Format (TGF)", f"--skip-lines {end}" if end else "")
    return None


def _lgl(text: Text, content: list[str]) -> str | None:
    """`# a`, and then a's neighbours, each perhaps with a weight."""
    lines = [line.split() for line in text.sample if line.strip()]
    heads = [line for line in lines if line[0].startswith("#")]
    lists = [line.split() for line in content]
    if lines[0] not in heads[:1] or any(len(line) != 2 or line[0] != "#" for line in heads):
        return None
    weights = [word for line in lists for word in line[1:]]
    if max(map(len, lists)) > 2 or not all(map(is_number, weights)):
        return None
    is_mixed = any(line[0] == "#" for line in lines[lines.index(lists[0]) :])
    is_own = any(a[0] == "#" and a[1] == b[0] for a, b in itertools.pairwise(lines))
    are_vertices = not weights or {line[1] for line in heads} & {line[0] for line in lists}
    is_joined = any(re.search("[,;|]", line) for line in content)
    is_lgl = text.suffix == ".lgl" or (is_mixed and are_vertices and not (is_joined or is_own))
    return _unread("Large Graph Layout (LGL)", "") if is_lgl else None


def _sif(text: Text, content: list[str]) -> str | None:
    """A vertex, a word for the kind of edge, and then its neighbours."""
    mark = "\t" if any("\t" in line for line in content) else None
    lines = [words for line in content if len(words := line.split(mark)) > 1]
    if text.report.options.names_ends or min(map(len, lines), default=0) < 3:
        return None
    sources, kinds = [line[0] for line in lines], Counter(line[1] for line in lines)
    targets = [word for line in lines for word in line[2:]]
    is_verb = all(re.fullmatch(r"[^\W\d][\w -]*", kind) for kind in kinds)
    if not is_verb or kinds.keys() & {*sources, *targets}:
        return None
    is_constant = len(kinds) == 1 < len(set(targets)) and len(lines) > 1
    is_constant = is_constant and is_number(sources[0]) is is_number(targets[0]) is None
    is_shared = len(kinds) < len(lines) and overlap(sources, targets) >= 0.3
    is_shared = is_shared and not any(map(is_number, targets)) and lines[0][1] in ("pp", "pd")
    if text.suffix == ".sif" or is_constant or is_shared:
        is_even = len(lines) == len(targets) == len(content)
        return _unread("Cytoscape SIF", "--source 1 --target 3" if is_even else "")
    return None


def _unread(name: str, option: str) -> str:
    advice = f"{option} reads its edges, or {_CONVERT}" if option else _CONVERT
    return f"it looks like a {name} file, which is not read as such; {advice}"


def _lines_through(text: Text, pattern: str) -> int:
    """The number of the first line that matches, or 0."""
    numbered = enumerate(text.sample, text.first_line)
    return next((n for n, line in numbered if re.match(pattern, line.strip()[:200], re.I)), 0)


def _below(text: Text, line: int) -> list[str]:
    return [each for each in text.sample[line + 1 - text.first_line :] if text.is_content(each)]


_FORMATS: tuple[Callable[[Text, list[str]], str | None], ...] = (_by_first_lines, _tgf, _lgl, _sif)
