"""Small parts of messages."""

import difflib
from collections.abc import Iterable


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


def suggestion(name: str, known: Iterable[str], owners: str = "records have") -> str:
    """For a name that nothing has."""
    names = {each.lower()[:100]: each for each in sorted(known)}
    if close := difflib.get_close_matches(name.lower()[:100], names, 1, 0.7):
        return f"did you mean {names[close[0]]!r:.60}?"
    listed = ", ".join(f"{each!r:.60}" for each in list(names.values())[:12])
    return f"{owners} {listed or 'no attributes'}"
