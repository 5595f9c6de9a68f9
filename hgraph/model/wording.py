"""Small parts of messages."""

from collections.abc import Iterable
from datetime import date


def counted(count: int, one: str, many: str = "") -> str:
    return f"{count:,} {one if count == 1 else many or one + 's'}"


def option(*names: str, **values: object) -> str:
    """Spell options for a message, as Python arguments between backticks.

    The command line prints them as its own flags.

    >>> option("unit"), option(source="payer", target=2)
    ('`unit`', "`source='payer', target=2`")
    """
    spelt = [*names, *(f"{name}={value!r}" for name, value in values.items())]
    return f"`{', '.join(spelt)}`"


def shown(value: object) -> str:
    """Quote a user's value, and cut it short."""
    return repr(value.isoformat() if isinstance(value, date) else value)[:60]


def listed(names: Iterable[str]) -> str:
    """Quote the first dozen of some names."""
    return ", ".join(map(shown, sorted(names)[:12]))
