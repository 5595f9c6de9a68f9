"""Real graphs with known answers. They are not in the repository; tests skip without them."""

import csv
import os
from pathlib import Path

import pytest

FOLDER = Path(os.environ.get("HGRAPH_DATA", Path(__file__).parents[2] / "shared" / "data"))


def _read_index():
    if not (FOLDER / "INDEX.tsv").exists():
        return []
    with (FOLDER / "INDEX.tsv").open(encoding="utf-8") as file:
        return list(csv.DictReader(file, delimiter="\t"))


INDEX = _read_index()


def shared_file(name):
    if not (FOLDER / name).exists():
        pytest.skip(f"{name} is not in the data folder (set HGRAPH_DATA)")
    return FOLDER / name
