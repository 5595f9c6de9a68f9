"""Filters such as `rating >= 5 and "sushi" in text`: parsed as Python, never run as Python."""

import ast
import itertools
import operator
import re
import threading
import warnings
from collections.abc import Callable
from functools import cached_property, lru_cache, partial
from typing import Any, NamedTuple, NoReturn, TypeAlias

from hgraph.errors import InputError
from hgraph.model.blocks import Attributes
from hgraph.model.clock import NEVER, read_time
from hgraph.model.comparisons import equal, is_in, is_time, order, truth
from hgraph.model.names import Unusable, value_of
from hgraph.model.times import looks_like_date
from hgraph.model.wording import shown

MAX_LENGTH = 2000
MAX_DEPTH = 20

_Term: TypeAlias = Callable[[Attributes], Any]

_BOOLEANS = {"true": True, "false": False}  # in any letter case
_ALLOWED = "a filter has attributes, constants, comparisons, in, and, or and not"


_parsing = threading.Lock()  # threads that hide warnings at once would hide them for good


class Leaf(NamedTuple):
    """A term that is neither `and`, `or` nor `not`."""

    test: _Term
    names: list[str]
    against: tuple[type, Any, bool] | None  # an operator, a constant, and whether that is first


class Group(NamedTuple):
    kind: str  # and, or, not
    terms: list["Plan"]


Plan: TypeAlias = Leaf | Group


class Filter:
    """A test of attributes. A comparison with a missing one is false, as in SQL.

    A comparison that cannot be made raises `Unusable`.
    """

    def __init__(self, text: str, time_format: str | None = None) -> None:
        if len(text) > MAX_LENGTH:
            raise InputError(
                f"the filter has {len(text):,} characters; the limit is {MAX_LENGTH:,}"
            )
        self.text, self.time_format = text, time_format
        self.names: set[str] = set()
        self.times: set[str] = set()  # the names that it compares with a time
        self.paired: dict[str, str] = {}  # those that it compares with a name, and that name
        self.insisted: set[str] = set()  # those in a needless attribute("..."), and so no typos
        self._indent = len(text) - len(text.lstrip())
        try:
            with _parsing, warnings.catch_warnings(action="ignore"):
                tree = ast.parse(text.strip(), mode="eval")
        except SyntaxError as error:
            column = error.offset - 1 if error.offset else len(text.strip())
            self._refuse(error.lineno or 1, column, error.msg)
        except (RecursionError, MemoryError):
            self._refuse(1, 0, f"it is nested more than {MAX_DEPTH} deep")
        except ValueError:
            self._refuse(1, 0, "it holds a character that is not text")
        self._tree, self._test = tree.body, self._condition(tree.body, 0)

    def __call__(self, attributes: Attributes) -> bool:
        return self._test(attributes)

    @cached_property
    def plan(self) -> Plan:
        """For testing many records at once."""
        return self._plan(self._tree)

    def _plan(self, node: ast.expr) -> Plan:
        match node:
            case ast.BoolOp(op, values):
                return Group(
                    "and" if isinstance(op, ast.And) else "or", list(map(self._plan, values))
                )
            case ast.UnaryOp(ast.Not(), operand):
                return Group("not", [self._plan(operand)])
            case ast.Compare(left, [op, *ops], [right, *rights]) if ops:
                chain = ast.Compare(left, [op], [right]), ast.Compare(right, ops, rights)
                return Group("and", list(map(self._plan, chain)))
        against = None
        if isinstance(node, ast.Compare):
            sides = node.left, node.comparators[0]
            for is_swapped, (one, other) in enumerate((sides, sides[::-1])):
                if self._name(one) is not None and not self._names(other):
                    against = type(node.ops[0]), self._compile(other, 0)({}), bool(is_swapped)
        return Leaf(self._condition(node, 0), self._names(node), against)

    def _names(self, node: ast.AST) -> list[str]:
        if isinstance(node, ast.expr) and (name := self._name(node)) is not None:
            return [name]
        return sorted({name for each in ast.iter_child_nodes(node) for name in self._names(each)})

    def _condition(self, node: ast.expr, depth: int) -> _Term:
        """Compile a term that is true or false, which an attribute alone must also be."""
        term, name = self._compile(node, depth), self._name(node)
        term = term if name is None else self._flag(name)
        return lambda attributes: bool(term(attributes))

    def _flag(self, name: str) -> _Term:
        """Compile an attribute whose text, if it has any, must be a word such as "yes" or "f"."""

        def flag_of(attributes: Attributes) -> Any:
            if type(value := value_of(attributes, name)) is not str:
                return value
            if (verdict := truth(value)) is None:
                raise Unusable(
                    f"has {shown(value)} as {shown(name)}, which is neither true nor false; "
                    'to test for any text, compare it with ""'
                )
            return verdict

        return flag_of

    def _compile(self, node: ast.expr, depth: int) -> _Term:
        if depth > MAX_DEPTH:
            self._refuse(node.lineno, node.col_offset, f"it is nested more than {MAX_DEPTH} deep")
        match node:
            case ast.BoolOp(op, values):
                terms = [self._condition(value, depth + 1) for value in values]
                combine = all if isinstance(op, ast.And) else any
                return lambda attributes: combine(term(attributes) for term in terms)
            case ast.UnaryOp(ast.Not(), operand):
                term = self._condition(operand, depth + 1)
                return lambda attributes: not term(attributes)
            case ast.Compare(left, ops, rights) if all(type(op) in _COMPARISONS for op in ops):
                pairs = itertools.pairwise((left, *rights))
                links = [self._link(op, *pair, depth) for op, pair in zip(ops, pairs, strict=True)]
                if len(links) == 1:
                    return links[0]
                return lambda attributes: all(link(attributes) for link in links)
            case _ if (name := self._name(node)) is not None:
                self.names.add(name)
                return lambda attributes: value_of(attributes, name)
            case ast.List(items) | ast.Tuple(items) | ast.Set(items):
                constants = [self._constant(item) for item in items]
                return lambda _: constants
        constant = self._constant(node)
        return lambda _: constant

    def _link(self, op: ast.cmpop, first: ast.expr, second: ast.expr, depth: int) -> _Term:
        left_of, right_of = self._compile(first, depth + 1), self._compile(second, depth + 1)
        test, format = _COMPARISONS[type(op)], self.time_format
        name, partner, other_of, step = self._name(first), self._name(second), right_of, 1
        if name is None:
            name, partner, other_of, step = partner, None, left_of, -1
        if name and partner:
            self.paired |= {name: partner, partner: name}
        elif name and not self._names(second if step > 0 else first):
            if _has_time(constant := other_of({})):
                self.times.add(name)
            elif type(constant) is bool:  # so that flag == True is as strict as flag alone
                flag_of = self._flag(name)
                left_of, right_of = (flag_of, other_of)[::step]

        def holds(attributes: Attributes) -> bool:
            left, right = left_of(attributes), right_of(attributes)
            if left is None or right is None:
                return False
            try:
                return test(left, right, format)
            except (TypeError, ValueError):
                value, other = (left, right)[::step]
                is_dated = _has_time(other) or (type(value) is str and looks_like_date(value))
                is_unread = is_dated and read_time(value, format) == NEVER
                raise Unusable(
                    f"has {shown(value)} as {shown(name)}, which the filter cannot compare with "
                    + shown(other),
                    value if is_unread else None,
                ) from None

        if name is None and not (self._names(first) or self._names(second)):
            try:
                holds({})
            except Unusable:
                self._refuse(first.lineno, first.col_offset, "these cannot be compared")
        return holds

    def _name(self, node: ast.expr) -> str | None:
        match node:
            case ast.Name(name) if name.lower() not in _BOOLEANS:
                # As written: Python would turn µ into μ.
                return ast.get_source_segment(self.text.strip(), node) or name
            case ast.Attribute(outer, inner) if (path := self._name(outer)) is not None:
                return f"{path}.{inner}"
            case ast.Call(ast.Name("attribute"), [ast.Constant(str(name))], []):
                if name.isidentifier():
                    self.insisted.add(name)
                return name
        return None

    def _constant(self, node: ast.expr) -> Any:
        match node:
            case ast.Constant(int() | float() | str() as value):
                return value
            case ast.Name(name) if name.lower() in _BOOLEANS:
                return _BOOLEANS[name.lower()]
            case ast.UnaryOp(ast.USub(), ast.Constant(int() | float() as number)):
                return -number
            case ast.UnaryOp(ast.UAdd(), ast.Constant(int() | float() as number)):
                return number
        line = self.text.strip().splitlines()[node.lineno - 1]
        column = len(line.encode()[: node.col_offset].decode(errors="ignore"))
        found = ast.get_source_segment(self.text.strip(), node)
        return self._refuse(node.lineno, column, f"{found!r:.60} is not allowed; {_ALLOWED}")

    def _refuse(self, line: int, column: int, reason: str) -> NoReturn:
        if re.search(r"[<>=]\s*[0-9]{4}-[0-9]{2}-[0-9]{2}", self.text):
            reason = 'a date needs quotes, as in sent >= "2024-01-31"'
        place = (
            f"column {self._indent + column + 1}"
            if line == 1
            else f"line {line}, column {column + 1}"
        )
        raise InputError(f"bad filter {self.text!r:.80} at {place}: {reason}") from None


def _has_time(constant: Any) -> bool:
    return any(map(is_time, constant if type(constant) is list else [constant]))


_parse = lru_cache(maxsize=256)(Filter)


def parse(text: str | None, time_format: str | None = None) -> Filter | None:
    if text is not None and not isinstance(text, str):
        raise InputError(f"a filter is text, such as 'rating >= 5', not {text!r:.60}")
    return None if text is None else _parse(text, time_format)


_COMPARISONS: dict[type, Callable[[Any, Any, str | None], bool]] = {
    ast.Eq: equal,
    ast.NotEq: lambda left, right, format: not equal(left, right, format),
    ast.Lt: partial(order, operator.lt),
    ast.LtE: partial(order, operator.le),
    ast.Gt: partial(order, operator.gt),
    ast.GtE: partial(order, operator.ge),
    ast.In: is_in,
    ast.NotIn: lambda item, container, format: not is_in(item, container, format),
}
