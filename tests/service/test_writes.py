import asyncio
import random
from concurrent.futures import ThreadPoolExecutor

import networkx as nx

import hgraph
from hgraph.service.bodies import Write
from hgraph.service.writes import Committer


def test_waiting_requests_share_a_commit_and_a_bad_one_fails_alone(tmp_path):
    async def submit(*writes):
        committer = Committer(graph, lambda: None)
        try:
            return await asyncio.gather(*map(committer.submit, writes), return_exceptions=True)
        finally:
            committer.close()

    def adding(*pairs):
        return Write([["+", *pair] for pair in pairs], [], [])

    with hgraph.open(tmp_path / "g.hg", create=True) as graph:
        first, second = asyncio.run(submit(adding((1, 2)), adding((2, 3))))
        assert first.version == second.version == graph.version == 1
        good, bad, other = asyncio.run(
            submit(adding((3, 4)), adding((4, 5), (4, "x")), adding((4, 6)))
        )
        assert isinstance(bad, hgraph.InputError) and good.version <= other.version
        assert graph.neighbors(4) == [3, 6]
        asyncio.run(submit(adding((6, 7)), Write([], [], [6]), adding((6, 8))))
        assert graph.neighbors(6) == [8]


def test_many_clients_match_a_recomputation(client):
    chance = random.Random(0)
    pairs = [chance.sample(range(1000, 1040), 2) for _ in range(240)]

    def send(numbered):
        number, pair = numbered
        update = ["+", *pair] if number % 8 else ["+", pair[0], "bad"]
        return client.post("/updates", json={"updates": [update]})

    with ThreadPoolExecutor(16) as pool:
        replies = list(pool.map(send, enumerate(pairs)))
    assert [reply.status_code for reply in replies] == [400, *[200] * 7] * 30
    expected = nx.core_number(nx.Graph(pair for at, pair in enumerate(pairs) if at % 8))
    page = client.get("/views/cores/levels?after=999&limit=40").json()["levels"]
    assert {row["vertex"]: row["level"] for row in page} == expected
    commits = sorted((reply.json() for reply in replies if reply.is_success), key=_version)
    assert {c["vertex"]: c["new"] for each in commits for c in each["changes"]} == expected


def _version(commit):
    return commit["version"]


def test_a_long_batch_with_many_changes(client):
    ends = range(10**9, 10**9 + 6000, 2)
    commit = client.post("/updates", json={"updates": [["+", v, v + 1] for v in ends]}).json()
    vertices = list(range(ends[0], ends[-1] + 2))
    assert [each["vertex"] for each in commit["changes"] if each["view"] == "cores"] == vertices
    assert client.post("/updates", json={"remove_vertices": vertices}).status_code == 200
