"""One random history of calls to the public interface, beside a model of what they must do.

A new feature adds a step to `STEPS`, or an option to `Choices`.
"""

import csv
import math
from dataclasses import dataclass, field
from fractions import Fraction
from functools import partial

import pyarrow as pa
import pytest

import hgraph
from hgraph.model import outcomes
from tests.model import Clock, Model, Refused, is_invalid, meaning
from tests.oracles import core_of, levels_of, shown, takes
from tests.stateful import checks
from tests.stateful.choices import Choices
from tests.stateful.past import Past

STEPS = {  # and how often each is taken
    "update": 24,
    "batch": 8,
    "batch_with_vertices": 6,
    "pairs": 2,
    "remove_table": 1,
    "ingest": 4,
    "add_vertex": 5,
    "remove_vertex": 3,
    "bad_batch": 2,
    "create_view": 7,
    "drop_view": 1,
    "catch_up": 3,
    "advance": 2,
    "retain": 2,
    "flush": 2,
    "reopen": 3,
    "compact": 2,
    "copy": 1,
    "read_graph": 5,
    "read_view": 6,
    "read_feed": 3,
    "read_past": 5,
    "explain": 3,
    "export": 2,
    "export_view": 3,
}


@dataclass
class Declared:
    options: dict
    projection: dict
    ladder: object
    levels: dict  # as its build and the commits since have told them
    seen: int  # the version that it is exact for
    lag: int = 0
    feed: list = field(default_factory=list)
    past: Past = field(default_factory=Past)


class History:
    def __init__(self, seed, location, folder, door):
        self.random, self.location, self.folder = Choices(seed), location, folder
        self.model, self.views, self.version = Model(), {}, 0
        self.past = {0: Model()}  # by version
        self.behind = []
        self.retained = {}  # the retention's clock at each version
        self.open(door)
        self.reader = hgraph.open(location, readonly=True)

    @property
    def graph(self):
        return self.door.graph

    def open(self, door):
        self.door = door(self.location, **(options := self.random.handle()))
        self.model.is_directed |= options["directed"]

    def run(self, count):
        first = self.random.choice(
            [["create_view"], ["create_view"], ["ingest", "create_view"], []]
        )
        try:
            steps = self.random.choices(list(STEPS), STEPS.values(), k=count)
            if str(self.location).startswith("hbase:"):  # which a copy leaves
                steps = [step for step in steps if step != "copy"] + ["compact", "update", "copy"]
            for step in first + steps:
                print(f"at version {self.version}: {step}")
                getattr(self, step)()
                self.check()
            for handle in (self.reader, self.graph):
                handle.verify()
                assert checks.contents(handle) == self.model.contents()
        finally:
            self.reader.close()
            self.door.close()

    # Writes

    def update(self):
        sign, u, v, *rest = update = self.random.update(self.random.richness, self.stored())
        call = self.graph.add_edge if sign == "+" else self.graph.remove_edge
        self.write(partial(call, u, v, **rest[0] if rest else {}), [update])

    def batch(self):
        updates = self.random.updates(self.stored())
        self.write(partial(self.graph.apply, updates), updates)

    def batch_with_vertices(self):
        random = self.random
        updates = random.updates(self.stored()) if random.chance(0.8) else []
        described = [(random.vertex(), random.vertex_attributes()) for _ in range(2)]
        vertices = {
            "add_vertices": random.choices([*described, random.vertex()], k=random.randint(0, 3)),
            "remove_vertices": random.choices(random.pair(), k=random.randint(0, 3)),
        }
        self.write(partial(self.graph.apply, updates, **vertices), updates, **vertices)

    def pairs(self):
        pairs = [self.random.pair() for _ in range(self.random.count())]
        sign = self.random.choice("+-")
        call = self.graph.add_edges if sign == "+" else self.graph.remove_edges
        self.write(partial(call, pairs), [(sign, *pair) for pair in pairs])

    def remove_table(self):
        """Its empty cells match only what is missing."""
        stored = [record for record in self.stored() if type(record[2].get("w", 0)) is int]
        if rows := [
            (u, v, {"w": a.get("w")}) for u, v, a in self.random.sample(stored, min(2, len(stored)))
        ]:
            table = pa.Table.from_pylist([{"source": u, "target": v, **a} for u, v, a in rows])
            self.write(
                partial(self.graph.remove_edges, table, missing=""), [("-", *row) for row in rows]
            )

    def ingest(self):
        random, form = self.random, self.random.choice(["list", "arrow", "csv"])
        rows = [(*random.pair(), random.attributes(random.richness)) for _ in range(random.count())]
        options = {"id_type": "text" if random.is_text else None, "missing": ""}  # NA is an id
        data, added = rows, []
        if form != "list":
            rows = [
                (u, v, {"w": a["w"]} if type(a.get("w")) in (int, float) else {})
                for u, v, a in rows
            ]
            for _, _, attributes in rows if random.is_timed else ():
                attributes["t"] = random.seconds()
            table = [{"source": u, "target": v, "w": None, **a} for u, v, a in rows]
            data = pa.Table.from_pylist(table) if form == "arrow" else self._csv(table)
        if random.chance(0.3):
            added = [
                (random.vertex(), {"ok": random.chance(0.7), **random.side()}) for _ in range(3)
            ]
            options["vertices"] = pa.Table.from_pylist([{"id": v, **a} for v, a in added])
            options["id"] = "id"  # which says that they may be the ends of no edge
            added = [(v, {name: a[name] for name in a if a[name] is not None}) for v, a in added]
        self.write(
            partial(self.graph.ingest, data, **options),
            [("+", *row) for row in rows],
            added,
            is_load=True,
        )

    def add_vertex(self):
        vertex, attributes = self.random.vertex(), self.random.vertex_attributes()
        self.write(
            partial(self.graph.add_vertex, vertex, **attributes),
            add_vertices=[(vertex, attributes)],
        )

    def remove_vertex(self):
        vertex = self.random.vertex()
        self.write(partial(self.graph.remove_vertex, vertex), remove_vertices=[vertex])

    def bad_batch(self):
        vertex = self.random.vertex()
        bad = self.random.choice(
            [
                {"updates": [("*", vertex, vertex)]},
                {"updates": [("+", vertex, 1.5)]},
                {"updates": [("+", vertex, "x" * 256)]},
                {"add_vertices": [(vertex, 5)]},
                {"add_vertices": [(vertex, {"text": "x" * (2 << 20)})]},
                {"remove_vertices": [vertex, None]},
            ]
        )
        with pytest.raises(hgraph.InputError):
            self.graph.apply(self.random.updates(self.stored()) + bad.pop("updates", []), **bad)

    def is_refused(self, call, prediction):
        """If the model refuses, so must the graph. `check` then sees that nothing has changed."""
        try:
            prediction(self.model.copy())
        except Refused as refusal:
            print("  refused:", refusal)
            with pytest.raises(hgraph.InputError):
                call()
            assert checks.contents(self.reader) == self.model.contents()
            return True
        return False

    def write(self, call, updates=(), add_vertices=(), remove_vertices=(), is_load=False):
        print(" ", updates, add_vertices, remove_vertices)
        if not self.is_refused(call, lambda m: m.apply(updates, add_vertices, remove_vertices)):
            self.written(call(), updates, add_vertices, remove_vertices, is_load)

    def written(self, commit, updates=(), add_vertices=(), remove_vertices=(), is_load=False):
        model, size = self.model, len(updates) + len(add_vertices) + len(remove_vertices)
        before, earlier = model.contents(), [r for own in model.records.values() for r in own]
        earlier += [
            (u, v, *rest)
            for sign, u, v, *rest in updates
            if sign == "+" and rest and u != v and {u, v}.isdisjoint(remove_vertices)
        ]
        named = {v for sign, *ends in updates if sign == "+" for v in ends[:2]}
        named |= {item[0] if isinstance(item, tuple) else item for item in add_vertices}
        removes = not (named | model.vertices.keys()).isdisjoint(remove_vertices)
        model.apply(updates, add_vertices, remove_vertices)
        removes |= bool(model.expire(*earlier))
        # Updates that undo each other may or may not make a commit, and the retention can add more.
        made = commit.version - self.version
        assert made >= (model.contents() != before)
        if not (model.retention or model.windows):
            assert made <= (size > 1 or model.contents() != before)
        assert made <= 1 or model.retention
        for name, view in self.views.items() if made else ():
            view.lag += size
            limit = view.options["batch_size"] or (math.inf if view.options["batch_seconds"] else 0)
            if (removes and made == 1) or (view.lag >= limit and made == 1) or not limit:
                view.lag = 0
            elif is_load or made > 1 or not size or name in model.windows:
                view.lag = self._lag_after_bulk(name, view, made)
        self.follow(commit)

    def _lag_after_bulk(self, name, view, made):
        """Work in bulk builds a view anew, and an expiry alone may count as an update."""
        lag = self.reader.view(name).lag
        assert lag <= view.lag + made
        if (
            made > 1 and lag
        ):  # which of the retention's commits it last saw is not the model's affair
            self.behind.append(name)
        return lag

    def follow(self, commit):
        if self.behind:
            commit = outcomes.joined([commit, *(self.graph.view(n).refresh() for n in self.behind)])
            while self.behind:
                self.views[self.behind.pop()].lag = 0
        for name, view in self.views.items():
            own = [change for change in commit.changes if change.view == name]
            for _, vertex, old, new in own:
                assert view.levels.get(vertex, 0) == old != new
            told = [(commit.version, *change[1:]) for change in own]
            if commit.version > self.version + 1:  # only the feed has each commit's part
                told = view.past.parts(self.reader.view(name), self.version, own)
            view.levels |= {change.vertex: change.new for change in own}
            view.feed += told
            view.past.add(commit.version, view.levels, told, own, self.model.windows.get(name))
        for version in range(self.version + 1, commit.version + 1):
            self.retained[version] = self.model.retention and self.model.retention.now
        self.version = commit.version
        for name, view in self.views.items():
            view.past.follow_retention(
                self.reader.view(name), view.feed, self.retained, self.model.retention
            )
        self.past[self.version] = self.model.copy()
        for view in self.views.values():
            view.seen = view.seen if view.lag else self.version

    # Views and the handle

    def create_view(self):
        if not (free := sorted({"a", "b.1", "c-2", "d", "e"} - self.views.keys())):
            return
        name, projection = self.random.choice(free), self.random.projection()
        counting = self.random.counting()
        options = self.random.view(bool(self.model.vertices), counting)
        projection |= {name: value for name, value in counting.items() if name != "sides"}
        if "sides" in counting:
            sides = [{"side": "a"}, {"side": "b"}, *(self.random.side() for _ in self.random.ids)]
            added = list(zip(self.random.ids, sides, strict=False))
            self.write(partial(self.graph.apply, add_vertices=added), add_vertices=added)
        options |= self.random.times()
        if "window" in options or any(map(projection.get, ("where", "vertex_where", "weight"))):
            options["invalid"] = self.random.invalid()
        print(" ", name, options, projection)
        declared = options | projection
        projection |= {"sides": counting.get("sides"), "window": "window" in options and name}

        def declare(model):
            if "window" in options:
                model.windows[name] = model.new_clock(days := int(options["window"][0]))
                if model.retention and model.retention.days < days:
                    raise Refused("retention")
            if options.get("invalid") == "refuse":
                model.strict[name] = projection
                model.check(model.all_attributes())
            model.is_directed |= bool(projection.get("reciprocal") or projection.get("direction"))

        create = partial(self.graph.create_view, name, **declared)
        if self.is_refused(create, declare):
            return
        view = create()
        declare(self.model)
        assert self.graph.create_view(name, **declared, exist_ok=True).info() == view.info()
        seen = self.seen(projection)
        ladder = [options["k"]] if isinstance(options["k"], int) else options["k"]
        if ladder == ["25%", "75%"]:
            degrees = sorted((sum(takes(seen, v, w) for w in seen[v]) for v in seen), reverse=True)
            unit, least = (
                Fraction(str(each or 1)) for each in (seen.graph.get("unit"), view.info()["unit"])
            )
            reached = (unit * degrees[math.ceil(len(seen) * q / 4) - 1] for q in (1, 3))
            ladder = sorted({shown(max(least, k)) for k in reached})
        assert (declared | {"k": ladder}).items() <= (
            view.info() | {"materialize": bool(view.info()["table"])}
        ).items()
        self.views[name] = Declared(options, projection, ladder, levels_of(seen, ladder), 0)
        self.views[name].past.is_weighted = "weight" in projection
        self.views[name].past.days = 3 if options.get("history") else None
        self.follow(hgraph.Commit(self.version + 1))

    def drop_view(self):
        for name in self.some_view():
            self.graph.drop_view(name)
            del self.views[name]
            self.model.windows.pop(name, None)
            self.model.strict.pop(name, None)
            self.follow(hgraph.Commit(self.version + 1))

    def catch_up(self):
        for name in self.some_view():
            action = self.random.choice(["refresh", "refresh", "rebuild", "repair"])
            if action == "rebuild" and (clock := self.model.windows.get(name)):
                now, clock.now = clock.now, self.model.new_clock(clock.days).now
                if now and (clock.now is None or clock.now < now):
                    self.views[name].past.rewind(self.version + 1)
            commit = getattr(self.graph if action == "repair" else self.graph.view(name), action)()
            for view in self.views.values() if action == "repair" else [self.views[name]]:
                view.lag = 0
            self.follow(commit)

    def advance(self):
        for name in sorted(self.model.windows)[:1]:
            clock, time = self.model.windows[name], self.random.moment()
            commit = self.graph.view(name).advance(time.isoformat())
            assert commit.version - self.version == (clock.now is None or time > clock.now)
            clock.now = max(time, clock.now or time)
            self.written(commit)

    def retain(self):
        if not self.random.is_timed:
            return
        days, old = self.random.choice([None, 2, 3, 6]), self.model.retention
        if not days:
            self.model.retention, self.retained = None, {}
            self.follow(self.graph.retain(None, None))
            return
        max_gap, invalid = self.random.choice([None, 30]), self.random.invalid()
        format = self.random.choice([None, "s", "s"])
        self.time_format = format or (old and self.time_format)
        options = {"max_gap": max_gap and f"{max_gap}d", "invalid": invalid, "time_format": format}
        print(" ", days, options)

        def declare(model):
            clock = model.retention = Clock(
                days, old and old.now, max_gap or days, invalid == "skip"
            )
            if any(window.days > days for window in model.windows.values()):
                raise Refused("a window is longer")
            model.check(stored := model.all_attributes())
            clock.meet(stored)
            doomed = [each["t"] for each in stored if clock.has_passed(each)]
            if not self.time_format and any(type(time) in (int, float) for time in doomed):
                raise Refused("bare numbers")

        call = partial(self.graph.retain, f"{days}d", "t", **options)
        if self.is_refused(call, declare):
            self.time_format = old and self.graph.info()["retain"]["time_format"]
        else:
            declare(self.model)
            self.written(call())

    def flush(self):
        self.graph.flush()

    def reopen(self):
        self.door.close(crash=self.random.chance(0.5))
        self.open(type(self.door))

    def compact(self):
        if forget := self.random.chance(0.5):
            for name, view in self.views.items():
                view.lag = 0
                self.follow(self.graph.view(name).refresh())
                view.past.forget(self.model.vertices, view.feed)
                view.feed = [change for change in view.feed if change[1] in self.model.vertices]
        self.graph.compact(forget)

    def copy(self):
        """Beside the writer. The history then goes on in the copy, which is an embedded one."""
        hgraph.copy(
            self.location, target := self._path("hg"), regions=self.random.choice([None, 3])
        )
        self.reader.close()
        self.location, self.reader = target, hgraph.open(target, readonly=True)
        self.reopen()

    # Reads

    def check(self):
        whole = self.model.project()
        for handle in (self.graph, self.reader):
            facts = handle.info()
            assert (facts["version"], facts["directed"]) == (self.version, self.model.is_directed)
            assert (facts["vertices"], facts["edges"]) == (len(whole), len(whole.edges))
            assert [(view["name"], view["lag"], view["version"]) for view in facts["views"]] == [
                (name, view.lag, view.seen) for name, view in self.views.items()
            ]
        for name, view in self.views.items():
            exact = levels_of(self.seen(view.projection, view.seen), view.ladder)
            assert self.reader.view(name).levels() == self.graph.view(name).levels() == exact
            assert _positive(view.levels) == _positive(exact)
            view.past.check_feed(self.reader.view(name), view.feed)
            facts, stored = self.reader.view(name).info(), self.model.all_attributes()
            assert facts["skipped"] == sum(is_invalid(each, **view.projection) for each in stored)
            assert facts["skipped_vertices"] == self.model.invalid_vertices(**view.projection)
            assert self.reader.view(name).now == getattr(self.model.windows.get(name), "now", None)

    def read_graph(self):
        pair, filters = self.random.pair(), self.random.projection()
        for handle in (self.graph, self.reader):
            checks.check_pair(handle, self.model, *pair)
        checks.check_measures(self.some_handle(), self.model, filters)
        self.some_handle().verify()

    def read_view(self):
        for name in self.some_view():
            view = self.views[name]
            k = self.random.rung(view.ladder)
            seen, vertex = self.seen(view.projection, view.seen), self.random.vertex()
            for handle in (self.graph, self.reader):
                checks.check_core(handle.view(name), seen, view.ladder, k, vertex)

    def read_feed(self):
        for name in self.some_view():
            view, feed = self.graph.view(name), self.views[name].feed
            first = self.views[name].past.first
            since = max(first, self.random.choice([0, self.version, *(each[0] for each in feed)]))
            later, limit = (
                [change for change in feed if change[0] > since],
                self.random.randint(1, 5),
            )
            assert view.changes(since) == later
            last = later[:limit][-1][0] if later else 0
            assert view.changes(since, limit) == [each for each in later if each[0] <= last]
            if hasattr(view, "followed"):
                assert view.followed(since, len(later)) == later
            vertex, ladder = self.random.vertex(), self.views[name].ladder
            k = self.random.rung(ladder)
            assert view.changes(since, vertex=vertex) == [c for c in later if c[1] == vertex]
            assert view.changes(since, k=k) == [c for c in later if (c[2] >= k) != (c[3] >= k)]

    def read_past(self):
        for name in self.some_view():
            view, own = self.views[name], self.some_handle().view(name)
            view.past.check(own, view.feed, view.ladder, self.model.vertices, self.random)

    def explain(self):
        for name in self.some_view():
            view, vertex = self.views[name], self.random.vertex()
            seen = self.seen(view.projection, view.seen)
            records = partial(self.model.matching, **view.projection)
            own, way = self.some_handle().view(name), view.projection.get("direction")
            checks.check_explanation(own, seen, view.ladder, records, way, vertex)

    def export(self):
        with self.reloaded(self.some_handle().export) as copy:
            assert checks.contents(copy) == self.model.contents()

    def export_view(self):
        for name in self.some_view():
            view, source = self.views[name], self.some_handle().view(name)
            k = self.random.choice([0, self.random.rung(view.ladder)])
            seen = self.seen(view.projection, view.seen)
            levels = {v: own for v, own in levels_of(seen, view.ladder).items() if own >= k}
            with self.reloaded(lambda path: source.export(path, k)) as copy:  # noqa: B023
                vertices, records = checks.contents(copy)
            assert vertices == {
                v: meaning(self.model.vertices[v] | {"level": own}) for v, own in levels.items()
            }
            pairs = checks.pairs_of(core_of(seen, levels_of(seen, view.ladder), k).edges)
            if view.lag and view.projection.get("direction"):  # `check_arcs` has the rule for those
                assert checks.pairs_of(record[:2] for record in records) <= pairs
                continue
            assert checks.pairs_of(record[:2] for record in records) == pairs
            for pair in pairs:
                own = {
                    (u, v, meaning(a)) for u, v, a in self.model.matching(pair, **view.projection)
                }
                assert own == {r for r in records if {*r[:2]} == pair} or (view.lag and not own)

    # Small parts

    def seen(self, projection, version=None):
        """A projection at a version, with the vertices that have come since."""
        graph = (self.model if version is None else self.past[version]).project(**projection)
        graph.add_nodes_from(self.model.vertices)
        return graph

    def stored(self):
        return [record for records in self.model.records.values() for record in records]

    def some_view(self):
        return self.random.sample(list(self.views), min(1, len(self.views)))

    def some_handle(self):
        return self.random.choice([self.graph, self.reader])

    def reloaded(self, export):
        path = self._path(self.random.choice(["csv", "parquet", "graphml"]))
        export(path)
        copy = hgraph.open(self._path("hg"), create=True)
        copy.ingest(path)
        return copy

    def _csv(self, table):
        with (path := self._path("csv")).open("w", newline="", encoding="utf-8") as file:
            writer = csv.DictWriter(file, list(table[0]))
            writer.writeheader()
            writer.writerows(table)
        return path

    def _path(self, suffix):
        return self.folder / f"{self.random.getrandbits(48):x}.{suffix}"


def _positive(levels):
    return {vertex: level for vertex, level in levels.items() if level}
