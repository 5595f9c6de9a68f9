from pathlib import Path

import pytest

from schema import generate


@pytest.mark.parametrize("name", generate.FILES)
def test_the_schema_is_current(name):
    stored = Path(generate.__file__).with_name(name).read_text("utf-8")
    assert stored == generate.FILES[name](), "run python -m schema.generate"
