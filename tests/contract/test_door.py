"""The door refuses and admits the same on both stores, and through the service."""

import pandas as pd
import pytest

import hgraph
from tests.door.support import RING, refused


def test_a_stream_of_payments_from_an_empty_graph(place):
    with hgraph.open(place, create=True, directed=True) as graph:
        money = graph.create_view("money", weight="amount", window="7d", time="sent")
        fees = graph.create_view("fees", weight="fee", invalid="skip")
        graph.retain("90d", time="sent")
        payments = pd.DataFrame(RING, columns=["source", "target"]).assign(amount=4, fee=1)
        graph.ingest(payments.assign(sent=["11/03/2024", "12/03/2024", "13/03/2024"]))
        graph.add_edge("b", "a", amount=0.45, sent="12/03/2024")
        assert money.levels() == dict.fromkeys("abc", 8)
        assert (money.explain("a").weights["b"], fees.info()["skipped"]) == (4.45, 1)
        for attributes, cause in (
            ({"amount": -1, "sent": "2024-03-13"}, "view money: the record from 'a' to 'x' has -1"),
            ({"amount": 1, "sent": "03/14/2024"}, "no time in the format %d/%m/%Y"),
            ({"amount": 1, "sent": "2025-03-14"}, "the retention: .* `max_gap="),
            ({"amount": 1, "sent": "2204-03-14"}, "ahead of this machine's clock"),
        ):
            with refused(graph, cause):
                graph.add_edge("a", "x", **attributes)
        late = graph.add_edge("a", "x", amount=1, sent="2023-01-01")
        assert late.notes == [
            "view fees: skipped 1 invalid record",
            "dropped 1 record older than the retention",
        ]
        with refused(graph, "its 'fee' is missing"):
            graph.remove_edges(payments.assign(fee=None))
        graph.remove_edges(payments[:1])
        assert graph.records("a", "b") == [{"amount": 0.45, "sent": "12/03/2024"}]
        graph.remove_edge("a", "b")
        assert money.levels() == {"a": 4.45, "b": 4.45, "c": 4.45}
        graph.verify()


def test_sides_and_the_past(place):
    with hgraph.open(place, create=True) as graph:
        view = graph.create_view("v", {"user": 2, "item": 2})
        graph.ingest([(1, 1), (1, 2)], sides=("user", "item"))
        version = graph.add_edges([(2, 1), (2, 2)]).version
        assert view.members() == ["item:1", "item:2", "user:1", "user:2"]
        graph.remove_vertex("user:2")
        graph.compact(forget=True)
        with pytest.raises(hgraph.FeedGapError, match="forgotten vertices"):
            view.changes(version)
        with pytest.raises(hgraph.FeedGapError, match="as after a restore"):
            view.changes(graph.version, identity="0123456789ab")
