"""`plain.py EDGES UPDATES STORE` prints the time of a plain view's build, and of one update.

It uses the public interface alone, so that it can run with another checkout's hgraph.
"""

import json
import sys
import time
from pathlib import Path

import hgraph

if __name__ == "__main__":
    edges, file, store = sys.argv[1:]
    updates, builds = json.loads(Path(file).read_text()), []
    with hgraph.open(store, create=True) as graph:
        graph.ingest(edges)
        for turn in range(6):
            if turn:
                graph.drop_view("v")
            start = time.perf_counter()
            graph.create_view("v")
            builds.append(time.perf_counter() - start)
        for number, update in enumerate(updates):
            if number == len(updates) // 10:  # those before it load the kernels
                start, count = time.perf_counter(), len(updates) - number
            graph.apply([update])
        graph.flush()
        print(json.dumps([min(builds), (time.perf_counter() - start) / count]))
