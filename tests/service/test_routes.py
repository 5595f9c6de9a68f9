import json
from pathlib import Path

import pytest
from prometheus_client.parser import text_string_to_metric_families

from hgraph.service import limits, models
from hgraph.service.app import build_api

SCHEMA = Path(__file__).parents[2] / "schema" / "openapi.json"
JSON = {"Content-Type": "application/json"}


def write(client, *updates, **more):
    response = client.post("/updates", json={"updates": updates, **more})
    assert response.status_code == 200, response.text
    return response.json()


def get(client, path, model, **query):
    """The reply, which must be exactly what the OpenAPI file says."""
    response = client.get(path, params=query)
    assert model.model_validate_json(response.text, strict=True).model_dump() == response.json()
    return response.json()


def test_updates_and_reads(client):
    commit = write(client, ["+", 1, 2, {"rating": 5}], ["+", 2, 3], ["+", 3, 1], ["+", 3, 4])
    assert commit["changes"][0] == {"view": "cores", "vertex": 1, "old": 0, "new": 2}
    level = get(client, "/views/cores/level", models.Level, vertex=4)
    assert level == {"level": 1, "version": commit["version"]}
    assert get(client, "/views/cores/community", models.Vertices, vertex=1)["vertices"] == [1, 2, 3]
    near = get(client, "/khop", models.Neighbourhood, vertex=4, hops=2, limit=1)
    assert near == {"vertices": [3], "truncated": True}
    records = get(client, "/records", models.Records, u=2, v=1)["records"]
    assert records == [{"source": 1, "target": 2, "attributes": {"rating": 5}}]
    assert write(client, ["-", 1, 4]) == {"version": commit["version"], "changes": []}
    assert get(client, "/health", models.Health) == {"status": "ok"}


def test_the_reply_has_the_notes_of_a_build(client):
    write(client, ["+", 1, 2, {"Stars": 5}])
    for name, where, notes in (("a", "stars", []), ("b", "moons", ["no record has 'moons' yet"])):
        text = client.post("/views", json={"name": name, "where": where}).text
        assert models.BuiltView.model_validate_json(text, strict=True).notes == notes
        client.delete(f"/views/{name}")
    refusal = client.post("/views", json={"name": "c", "where": "starz"})
    assert refusal.status_code == 400 and "did you mean 'Stars'?" in refusal.json()["error"]


def test_compacting_forgets_only_when_asked(client, service):
    def has_trace():
        return (8_675_309).to_bytes(8, "little") in (service.location / "data.mdb").read_bytes()

    write(client, ["+", 8_675_309, 8_675_310])
    version = write(client, remove_vertices=[8_675_309, 8_675_310])["version"]
    assert client.post("/compact", json={"forget": "yes"}).status_code == 400
    assert client.post("/compact", json={}).status_code == 204
    assert has_trace()
    assert client.post("/compact", json={"forget": True}).status_code == 204
    assert not has_trace()
    assert client.get("/info").json()["version"] == version


def test_vertices_views_and_pages(client):
    people = [[vertex, {"city": "Oslo"}] for vertex in range(10, 15)]
    write(client, *(["+", v, v + 1] for v in range(10, 16)), add_vertices=[*people, 19])
    assert get(client, "/attributes", models.Vertex, vertex=10)["attributes"] == {"city": "Oslo"}
    view = {"name": "oslo", "k": [1, 2], "vertex_where": "city == 'Oslo'", "batch_size": 99}
    assert client.post("/views", json=view).status_code == 201
    version = write(client, remove_vertices=[14])["version"]
    write(client, ["+", 10, 12])
    assert get(client, "/views/oslo", models.View)["lag"] == 1
    page = get(client, "/views/oslo/members", models.Members, limit=3)
    assert page == {"members": [10, 11, 12], "version": version, "total": 4, "next": 12}
    assert len(client.post("/views/oslo/refresh", json={}).json()["changes"]) == 3
    page = get(client, "/views/oslo/members", models.Members, limit=1, after=12)
    assert page == {"members": [13], "version": version + 2, "total": 4, "next": None}
    page = get(client, "/views/oslo/levels", models.Levels, limit=2, after=13)
    assert page["levels"] == [{"vertex": 15, "level": 0}, {"vertex": 16, "level": 0}]
    assert client.delete("/views/oslo").status_code == 204
    assert [view["name"] for view in get(client, "/views", models.Views)["views"]] == ["cores"]


def test_tagged_values_go_in_as_they_come_out(client):
    tagged = {
        "on": {"$date": "2024-01-31"},
        "at": [{"$datetime": "2024-01-31T12:00:00+01:00"}, {"$float": "-inf"}],
        "key": {"$bytes": "AP8="},
    }
    write(client, ["+", 30, 31, tagged], ["+", 30, 31], add_vertices=[[30, tagged]])
    assert get(client, "/attributes", models.Vertex, vertex=30)["attributes"] == tagged

    def stored():
        found = get(client, "/records", models.Records, u=30, v=31)["records"]
        return sorted((record["attributes"] for record in found), key=len)

    assert stored() == [{}, tagged]
    write(client, ["-", 30, 31, {"on": tagged["on"]}])
    assert stored() == [{}]


def test_a_removed_vertex_takes_the_edges_of_its_own_request(client):
    before = client.get("/info").json()
    write(client, ["+", 40, 41], add_vertices=[43])
    write(client, ["+", 40, 42], ["+", 41, 42], remove_vertices=[42, 43, 43])
    after = client.get("/info").json()
    assert [after[key] - before[key] for key in ("vertices", "edges")] == [2, 1]
    assert get(client, "/views/cores/level", models.Level, vertex=40)["level"] == 1


def test_large_ids_stay_exact(client):
    a, b, c = 2**53 + 1, 2**63 - 1, -(2**63)
    changes = write(client, ["+", a, b], ["+", str(a), str(c)])["changes"]
    assert [change["vertex"] for change in changes] == [c, a, b]
    assert client.get("/khop", params={"vertex": b}).json()["vertices"] == [a]
    assert client.get("/khop", params={"vertex": b, "ids": "text"}).json()["vertices"] == [str(a)]
    commit = client.post("/updates?ids=text", json={"updates": [["-", a, b]]}).json()
    assert commit["changes"][0]["vertex"] == str(b)


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        (b"", "not JSON"),
        (b"\xff", "not JSON"),
        (b"[]", "must be like"),
        (b'{"update": []}', "must be like"),
        (b'{"updates": 5}', "must be like"),
        (b'{"updates": [["+", 70, 71], ["*", 1, 2]]}', "update 2"),
        (b'{"updates": [["+", 70, 71.0]]}', "not 71.0"),
        (b'{"updates": [["+", 70, true]]}', "not True"),
        (b'{"updates": [["+", 70, "x"]]}', "not an integer"),
        (b'{"updates": [["+", 70, "\\ud800"]]}', "not valid text"),
        (b'{"updates": [["+", 70, 9223372036854775808]]}', "9223372036854775808"),
        (b'{"updates": [["+", 70, 71, {"a": NaN}]]}', "NaN"),
        (b'{"updates": [["+", 70, 71, {"a": %s}]]}' % (b"[" * 20 + b"]" * 20), "attribute 'a'"),
        (b'{"updates": [["+", 70, 71]], "remove_vertices": [1.5]}', "1.5"),
        (b'{"add_vertices": [[70, 71]]}', "(id, attributes)"),
        (b'{"updates": [["+", 70, 71, {"a": {"$date": "soon"}}]]}', "bad $date"),
        pytest.param(b"[" * 100_000, "too deep", id="deep"),
    ],
)
def test_a_bad_write_changes_nothing(client, body, cause):
    response = client.post("/updates", content=body, headers=JSON)
    assert response.status_code == 400 and cause in response.json()["error"]
    assert client.get("/views/cores/level?vertex=70").status_code == 404


@pytest.mark.parametrize(
    ("path", "body", "status"),
    [
        ("/nothing", None, 404),
        ("/updates", None, 405),
        ("/views/none/level?vertex=1", None, 404),
        ("/views/none/changes", None, 404),
        ("/views/cores/level", None, 400),
        ("/views/cores/level?vertex=", None, 400),
        ("/views/cores/levels?after=x", None, 400),
        ("/views/cores/changes?since=99999999", None, 400),
        (f"/views/cores/members?limit={limits.PAGE + 1}", None, 400),
        (f"/khop?vertex=-1&hops={limits.HOPS + 1}", None, 400),
        ("/views", {"name": "cores"}, 400),
        ("/views", {"name": "v", "k": [3, 2]}, 400),
        ("/views", {"name": "v", "colour": 1}, 400),
        ("/views", {"name": "v", "where": "a" * 2001}, 400),
        ("/views", {"name": "v", "where": "not " * 30 + "a"}, 400),
        ("/views", {"name": "v", "where": "__import__('os')"}, 400),
        ("/updates", {"updates": [["+", 1, 2]] * (limits.BATCH + 1)}, 413),
    ],
)
def test_errors_are_json(client, path, body, status):
    response = client.request("POST" if body else "GET", path, json=body)
    assert (response.status_code, list(response.json())) == (status, ["error"])


def test_every_route_refuses_a_parameter_that_it_does_not_know(client):
    routes = {"/openapi.json": ["get"], **build_api().openapi()["paths"]}
    version = client.get("/info").json()["version"]
    for path, methods in routes.items():
        for method in methods:
            url = path.format(name="cores", method="info") + "?colour="
            body = {"updates": [["+", 60, 61]]} if path == "/updates" else {"name": "unmade"}
            with client.stream(method, url, json=body if method == "post" else None) as response:
                assert response.status_code == 400, url
                assert b"unknown parameter 'colour'; this route takes" in response.read()
    assert client.get("/info").json()["version"] == version


@pytest.mark.parametrize(
    ("query", "cause"),
    [
        ("K=7", "did you mean k?"),
        ("limt=7", "did you mean limit?"),
        ("name=cores", "unknown parameter 'name'"),
        ("k=1&k=2", "k is given twice"),
        ("k=1&k=1&_=1&_=2&_Any", None),
    ],
)
def test_parameters(client, query, cause):
    response = client.get(f"/views/cores/members?{query}")
    assert response.status_code == (400 if cause else 200) and (cause or "") in response.text


def test_any_route_takes_ids_and_names_with_an_underscore(client):
    for path in ("/info?", "/health?", "/openapi.json?", "/views/cores/level?vertex=-1&"):
        assert client.get(f"{path}ids=text&_=1").status_code == 200
    assert client.post("/updates?_=1", json={"updates": []}).status_code == 200
    assert client.post("/updates?ids=text&ids=typed", json={"updates": []}).status_code == 400


def test_metrics(client):
    version = write(client, ["+", 90, 91])["version"]
    families = text_string_to_metric_families(client.get("/metrics").text)
    found = {(s.name, *s.labels.values()): s.value for each in families for s in each.samples}
    assert found["hgraph_version",] == version and found["hgraph_view_lag", "cores"] == 0
    assert found["hgraph_request_seconds_count", "/updates", "200"] >= 1


def test_the_openapi_file_is_current():
    hint = "run python -m tests.service.test_routes"
    assert json.loads(SCHEMA.read_text()) == build_api().openapi(), hint


if __name__ == "__main__":
    SCHEMA.write_text(json.dumps(build_api().openapi(), indent=2) + "\n")
