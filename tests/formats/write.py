"""Have a release write its sample graphs: `python -m tests.formats.write 2`.

A sample is written once, by the release of its format, and never again.
"""

import gzip
import sys
import tempfile
from pathlib import Path

from tests.releases import Release

FOLDER = Path(__file__).parent

# Some commits are in the tables, and the last is only in the journal.
PLAIN = """
    graph.ingest([tuple(pair) for pair in ("ab", "bc", "ca", "cd", "de", "ba")])
    graph.add_edge("a", "d", rating=5, on=datetime.date(2020, 1, 2))
    graph.add_vertex("a", city="Oslo")
    graph.create_view("all")
    graph.create_view("ladder", [2, 3], maintenance="qnc", materialize=True)
    graph.create_view("rated", where="rating > 3")
    graph.create_view("deferred", batch_size=100)
    graph.remove_vertex("e")
    graph.flush()
    graph.add_edge("b", "d", rating=4)
    crash()
"""

# Every kind of view that format 2 has, on values that each of them can use.
KINDS = """
    def pay(u, v, day, amount):
        graph.add_edge(u, v, sent=f"2024-03-{day:02}", amount=amount)

    graph.retain("90d", time="sent")
    graph.create_view("week", window="7d", time="sent", history="30d")
    graph.create_view("money", weight="amount")
    graph.create_view("cents", [10, 50], weight="amount", unit=0.01, materialize=True)
    graph.create_view("paid", direction="in")
    graph.create_view("mutual", reciprocal=True)
    graph.create_view("often", min_records=2)
    graph.create_view("busy", repeats=True)
    graph.create_view("tight", kind="truss")
    graph.create_view("late", weight="amount", batch_size=100)
    for payment in ("a", "b", 1, 40), ("b", "c", 2, 25), ("c", "a", 3, 30):
        pay(*payment)
    graph.view("late").refresh()
    pay("b", "a", 9, 5)
    graph.flush()
    pay("c", "d", 9, 7)
    crash()
"""

# Values that format 2 rounded, took for 0 or left out, and a date format that it had settled.
DOUBTS = """
    graph.create_view("money", weight="amount")
    graph.create_view("fees", weight="fee")
    graph.create_view("week", window="7d", time="sent")
    graph.create_view("month", window="30d", time="booked")
    graph.create_view("open", where="not blocked")
    graph.create_view("large", where="fee >= 2")
    for u, v, amount, fee, day in ("a", "b", 0.4, 3, 13), ("b", "c", 0.45, 2, 14):
        times = {"sent": f"2024-03-{day}", "booked": f"{day}/03/2024"}
        graph.add_edge(u, v, amount=amount, fee=fee, blocked="f", **times)
    graph.flush()
    graph.add_edge("c", "a", amount=0.3, fee="$4", blocked="f", sent="soon", booked="02/03/2024")
    crash()
"""

SIDES = """
    graph.ingest([(1, 1), (1, 2), (2, 1)], sides=("user", "item"))
    graph.create_view("active", {"user": 2, "item": 2})
"""

SAMPLES = {"": PLAIN, "-kinds": KINDS, "-doubts": DOUBTS, "-sides": SIDES}


def write(format):
    with tempfile.TemporaryDirectory() as folder:
        release = Release(format, folder)
        for name, script in SAMPLES.items():
            release.write(store := Path(folder, f"sample{name}.hg"), script, compiled=True)
            with (FOLDER / f"{format}{name}.mdb.gz").open("xb") as file:
                file.write(gzip.compress((store / "data.mdb").read_bytes(), mtime=0))


if __name__ == "__main__":
    write(int(sys.argv[1]))
