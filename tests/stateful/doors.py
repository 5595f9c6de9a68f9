"""The ways into a graph. Each gives the model a `graph` that has the methods of `hgraph.Graph`."""

import datetime
import json
from types import SimpleNamespace

import hgraph
from tests.service.running import OnAThread

ERRORS = {400: hgraph.InputError, 404: hgraph.NotFoundError, 410: hgraph.FeedGapError}


class Python:
    def __init__(self, location, **options):
        self.graph = self.writer = hgraph.open(location, create=True, **options)

    def close(self, crash=False):
        if crash:
            self.writer._session.writer.release()
        self.writer.close()


class Client(Python):
    """The Python client, and the real service on a thread."""

    def __init__(self, location, **options):
        super().__init__(location, **options)
        self._service = OnAThread(graph=self.writer)
        self.graph = self._client = hgraph.open(self._service.url)

    def close(self, crash=False):
        self._client.close()
        self._service.stop()
        super().close(crash)


class Http(Client):
    """The routes that other languages use. What has none goes by the Python client."""

    def __init__(self, location, **options):
        super().__init__(location, **options)
        self.graph = RemoteGraph(self._service.client, self.graph)


class Remote:
    def __init__(self, client, local):
        self._client, self._local = client, local

    def __getattr__(self, name):
        return getattr(self._local, name)

    def _call(self, method, path, body=None, **query):
        response = self._client.request(
            method,
            path,
            content=json.dumps(body, default=lambda date: {"$date": date.isoformat()})
            if method == "POST"
            else None,
            params={name: value for name, value in query.items() if value is not None},
            headers={"Content-Type": "application/json"},
        )
        if response.is_error:
            raise ERRORS.get(response.status_code, AssertionError)(response.text)
        return response.json(object_hook=_untagged) if response.content else None

    def _commit(self, path, body):
        answer = self._call("POST", path, body)
        return hgraph.Commit(answer["version"], [hgraph.Change(**c) for c in answer["changes"]])


class RemoteGraph(Remote):
    def apply(self, updates=(), **vertices):
        return self._commit("/updates", {"updates": updates, **vertices})

    def add_edge(self, u, v, **attributes):
        return self.apply([("+", u, v, attributes)])

    def remove_edge(self, u, v, **attributes):
        return self.apply([("-", u, v, attributes)])

    def add_vertex(self, vertex, **attributes):
        return self.apply(add_vertices=[(vertex, attributes)])

    def remove_vertex(self, vertex):
        return self.apply(remove_vertices=[vertex])

    def create_view(self, name, **options):
        self._call("POST", "/views", {"name": name, **options})
        return self.view(name)

    def retain(self, length, time, **options):
        return self._commit("/retain", {"length": length, "time": time, **options})

    def drop_view(self, name):
        self._call("DELETE", f"/views/{name}")

    def view(self, name):
        return RemoteView(self._client, self._local.view(name))

    def views(self):
        return [view["name"] for view in self._call("GET", "/views")["views"]]

    def info(self):
        return self._call("GET", "/info")

    def attributes(self, vertex):
        return self._call("GET", "/attributes", vertex=vertex)["attributes"]

    def records(self, u, v):
        return list(map(Record, self._call("GET", "/records", u=u, v=v)["records"]))

    def k_hop(self, vertex, hops):
        return SimpleNamespace(**self._call("GET", "/khop", vertex=vertex, hops=hops))


class Record(dict):
    def __init__(self, fields):
        super().__init__(fields["attributes"])
        self.source, self.target = fields["source"], fields["target"]


class RemoteView(Remote):
    def info(self):
        return self._call("GET", f"/views/{self.name}")

    def refresh(self):
        return self._commit(f"/views/{self.name}/refresh", {})

    def advance(self, time):
        return self._commit(f"/views/{self.name}/advance", {"time": time})

    def level(self, vertex, at=None):
        return self._call("GET", f"/views/{self.name}/level", vertex=vertex, at=at)["level"]

    def levels(self, at=None):
        return {row["vertex"]: row["level"] for row in self._pages("levels", at=at)}

    def members(self, k, at=None):
        return list(self._pages("members", k=k, at=at))

    def sizes(self, at=None):
        sizes = self._call("GET", f"/views/{self.name}/sizes", at=at)["sizes"]
        return {json.loads(k): size for k, size in sizes.items()}

    def history(self, vertex):
        changes = []
        for each in self._call("GET", f"/views/{self.name}/history", vertex=vertex)["changes"]:
            changes.append(hgraph.LevelChange(each["version"], vertex, each["old"], each["new"]))
            changes[-1].time = each["time"] and datetime.datetime.fromisoformat(each["time"])
        return changes

    def explain(self, vertex):
        why = self._call("GET", f"/views/{self.name}/explain", vertex=vertex)
        records = list(map(Record, why["records"]))
        own = {w: [r for r in records if w in (r.source, r.target)] for w in why["supporters"]}
        weights = dict(zip(why["supporters"], why["weights"], strict=True))
        return hgraph.Explanation(**why | {"records": own, "weights": weights})

    def triangles(self):
        return self._call("GET", f"/views/{self.name}/triangles")["triangles"]

    def edge_levels(self):
        edges = self._call("GET", f"/views/{self.name}/edge_levels")["edges"]
        return {(edge["u"], edge["v"]): edge["level"] for edge in edges}

    def community(self, vertex, k):
        return self._call("GET", f"/views/{self.name}/community", vertex=vertex, k=k)["vertices"]

    def followed(self, since, count):
        """The first `count` changes of the event stream."""
        found = []
        with self._client.stream("GET", f"/views/{self.name}/changes?since={since}") as response:
            lines = response.iter_lines()
            while len(found) < count:
                if (line := next(lines)).startswith("data: {"):
                    found.append(tuple(json.loads(line.removeprefix("data: ")).values())[:4])
        return found

    def _pages(self, what, **query):
        after = None
        while True:
            page = self._call("GET", f"/views/{self.name}/{what}", limit=7, after=after, **query)
            yield from page[what]
            if (after := page["next"]) is None:
                return


def _untagged(fields):
    return datetime.date.fromisoformat(fields["$date"]) if "$date" in fields else fields
