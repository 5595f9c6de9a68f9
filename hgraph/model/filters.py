"""Filters such as `rating >= 5 and "sushi" in text`: parsed as Python, never run as Python."""

import ast
import operator
import re
import warnings
from collections.abc import Callable
from contextlib import suppress
from datetime import UTC, date, datetime
from decimal import Decimal
from functools import lru_cache, partial
from typing import Any, NoReturn, TypeAlias

from hgraph.errors import InputError
from hgraph.model.blocks import Attributes

MAX_LENGTH = 2000
MAX_DEPTH = 20

_Term: TypeAlias = Callable[[Attributes], Any]

_MAY_HOLD_TIMES = frozenset((date, datetime, list))
_spells_number = re.compile(r"[+-]?([0-9]++\.?[0-9]*+|\.[0-9]+)([eE][+-]?[0-9]{1,9})?").fullmatch
_ALLOWED = "a filter has attributes, constants, comparisons, in, and, or and not"


class Filter:
    """A test of attributes. A comparison with a missing one, or that Python refuses, is false."""

    def __init__(self, text: str) -> None:
        if len(text) > MAX_LENGTH:
            raise InputError(
                f"the filter has {len(text):,} characters; the limit is {MAX_LENGTH:,}"
            )
        self.text = text
        self.names: set[str] = set()
        self._indent = len(text) - len(text.lstrip())
        try:
            with warnings.catch_warnings(action="ignore"):
                tree = ast.parse(text.strip(), mode="eval")
        except SyntaxError as error:
            column = error.offset - 1 if error.offset else len(text.strip())
            self._refuse(error.lineno or 1, column, error.msg)
        except (RecursionError, MemoryError):
            self._refuse(1, 0, f"it is nested more than {MAX_DEPTH} deep")
        except ValueError:
            self._refuse(1, 0, "it holds a character that is not text")
        self._test = self._compile(tree.body, 0)

    def __call__(self, attributes: Attributes) -> bool:
        return bool(self._test(attributes))

    def _compile(self, node: ast.expr, depth: int) -> _Term:
        if depth > MAX_DEPTH:
            self._refuse(node.lineno, node.col_offset, f"it is nested more than {MAX_DEPTH} deep")
        match node:
            case ast.BoolOp(op, values):
                terms = [self._compile(value, depth + 1) for value in values]
                combine = all if isinstance(op, ast.And) else any
                return lambda attributes: combine(term(attributes) for term in terms)
            case ast.UnaryOp(ast.Not(), operand):
                term = self._compile(operand, depth + 1)
                return lambda attributes: not term(attributes)
            case ast.Compare(left, ops, rights) if all(type(op) in _COMPARISONS for op in ops):
                terms = [self._compile(each, depth + 1) for each in (left, *rights)]
                links = list(
                    zip((_COMPARISONS[type(op)] for op in ops), terms, terms[1:], strict=False)
                )
                return lambda attributes: all(
                    _holds(test, a(attributes), b(attributes)) for test, a, b in links
                )
            case ast.Name(name) | ast.Call(ast.Name("attribute"), [ast.Constant(str(name))], []):
                if isinstance(node, ast.Name):  # as written: Python would turn µ into μ
                    name = ast.get_source_segment(self.text.strip(), node) or name
                self.names.add(name)
                return lambda attributes: attributes.get(name)
            case ast.List(items) | ast.Tuple(items) | ast.Set(items):
                constants = [self._constant(item) for item in items]
                return lambda _: constants
        constant = self._constant(node)
        return lambda _: constant

    def _constant(self, node: ast.expr) -> Any:
        match node:
            case ast.Constant(int() | float() | str() as value):
                return value
            case ast.UnaryOp(ast.USub(), ast.Constant(int() | float() as number)):
                return -number
            case ast.UnaryOp(ast.UAdd(), ast.Constant(int() | float() as number)):
                return number
        line = self.text.strip().splitlines()[node.lineno - 1]
        column = len(line.encode()[: node.col_offset].decode(errors="ignore"))
        found = ast.get_source_segment(self.text.strip(), node)
        return self._refuse(node.lineno, column, f"{found!r:.60} is not allowed; {_ALLOWED}")

    def _refuse(self, line: int, column: int, reason: str) -> NoReturn:
        place = (
            f"column {self._indent + column + 1}"
            if line == 1
            else f"line {line}, column {column + 1}"
        )
        raise InputError(f"bad filter {self.text!r:.80} at {place}: {reason}") from None


@lru_cache(maxsize=256)
def _parse(text: str) -> Filter:
    return Filter(text)


def parse(text: str | None) -> Filter | None:
    if text is not None and not isinstance(text, str):
        raise InputError(f"a filter is text, such as 'rating >= 5', not {text!r:.60}")
    return None if text is None else _parse(text)


def _holds(test: Callable[[Any, Any], bool], left: Any, right: Any) -> bool:
    if left is None or right is None:
        return False
    try:
        return test(left, right)
    except (TypeError, ValueError):
        return False


def _compare(test: Callable[[Any, Any], bool], left: Any, right: Any) -> bool:
    """As in Python, except that a date meets another, or ISO text, as a moment."""
    if isinstance(left, date) or isinstance(right, date):
        with suppress(TypeError, ValueError):
            left, right = _moment(left), _moment(right)
    elif type(left) is list and type(right) is list:
        for pair in zip(left, right, strict=False):
            if not _compare(operator.eq, *pair):
                return _compare(test, *pair)
        return test(len(left), len(right))
    return test(left, right)


def _order(test: Callable[[Any, Any], bool], left: Any, right: Any) -> bool:
    """A number with too many digits for a float is kept as text, and must still have a size."""
    if type(left) is str and type(right) in (int, float) and _spells_number(left):
        return test(Decimal(left), Decimal(str(right)))
    if type(right) is str and type(left) in (int, float) and _spells_number(right):
        return test(Decimal(str(left)), Decimal(right))
    return _compare(test, left, right)


def _is_in(item: Any, container: Any) -> bool:
    if type(container) is not list or _MAY_HOLD_TIMES.isdisjoint(map(type, (item, *container))):
        return item in container
    return any(_compare(operator.eq, item, each) for each in container)


def _moment(value: Any) -> datetime:
    """Without a zone it counts as UTC."""
    moment = datetime.fromisoformat(value.isoformat() if isinstance(value, date) else value)
    return moment if moment.tzinfo else moment.replace(tzinfo=UTC)


_COMPARISONS: dict[type, Callable[[Any, Any], bool]] = {
    ast.Eq: partial(_compare, operator.eq),
    ast.NotEq: partial(_compare, operator.ne),
    ast.Lt: partial(_order, operator.lt),
    ast.LtE: partial(_order, operator.le),
    ast.Gt: partial(_order, operator.gt),
    ast.GtE: partial(_order, operator.ge),
    ast.In: _is_in,
    ast.NotIn: lambda item, container: not _is_in(item, container),
}
