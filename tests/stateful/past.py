"""What one view's levels were, and so what it must say of its past."""

from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta

import pytest

import hgraph
from tests.oracles import sizes_of
from tests.stateful.checks import in_order

DAWN = datetime.min.replace(tzinfo=UTC)  # the time of a window whose clock is not yet set


@dataclass
class Past:
    days: int | None = None  # of its `history`
    has_window: bool = False
    is_weighted: bool = False
    levels: dict = field(default_factory=dict)  # by version, from its build on
    times: dict = field(default_factory=dict)  # by version; without a window, one just after it
    changed: list = field(default_factory=list)  # the versions with changes
    lost: int = 0  # the last version whose changes are older than its history or the retention
    erased: int = 0  # the last version with a change of a forgotten vertex
    rewound: int = 0  # the last version at which its clock went back

    @property
    def first(self):
        """The first version from which a follower can go on."""
        return max(self.lost, self.erased)

    def add(self, version, levels, told, changes, clock):
        self.has_window = bool(clock)
        time = (clock.now or DAWN) if clock else datetime.now(UTC)
        for change in changes if clock else ():
            assert change.time in (clock.now, None)  # the service's replies have none
        for each in (*(change[0] for change in told), version):
            self.times.setdefault(each, time)
        self.levels[version] = {vertex: level for vertex, level in levels.items() if level}
        self.changed += [change[0] for change in told]
        if self.days and time > DAWN:
            old = (
                each for each in self.changed if self.time_of(each) <= time - timedelta(self.days)
            )
            self.lost = max([self.lost, *old])

    def time_of(self, version):
        """What is older than the last rewinding counts as being as old as that."""
        first = next(
            (each for each in self.times if each >= self.rewound and self.times[each] > DAWN), 0
        )
        return self.times[max(version, first) if self.rewound else version]

    def rewind(self, version):
        self.rewound = version

    def follow_retention(self, view, feed, clocks, retention):
        """A change stays for the retention's length, and is gone an eighth of that later."""
        if not (retention and retention.now):
            return
        length = timedelta(retention.days)
        for version in sorted({change[0] for change in feed if change[0] > self.lost}):
            try:
                view.changes(version - 1, 1, vertex=next(c[1] for c in feed if c[0] == version))
            except hgraph.FeedGapError as error:
                if "forgotten" not in str(error):
                    assert not clocks.get(version) or clocks[version] <= retention.now - length
                    self.lost = version
            else:
                assert not clocks.get(version) or clocks[
                    version
                ] > retention.now - length - timedelta(1)
                return

    def parts(self, view, since, net):
        """The changes of several commits, which must add up to their `net` effect."""
        found = view.changes(since)
        first, last = {c.vertex: c.old for c in found[::-1]}, {c.vertex: c.new for c in found}
        assert {v: (first[v], last[v]) for v in last if first[v] != last[v]} == {
            change.vertex: (change.old, change.new) for change in net
        }
        return list(map(tuple, found))

    def forget(self, vertices, feed):
        gone = (change[0] for change in feed if change[1] not in vertices and change[0] > self.lost)
        self.erased = max([self.erased, *gone])
        self.levels = {
            version: {vertex: level for vertex, level in own.items() if vertex in vertices}
            for version, own in self.levels.items()
        }

    def check_feed(self, view, feed):
        assert view.changes(self.first) == [change for change in feed if change[0] > self.first]
        if self.first > min(self.levels):
            with pytest.raises(hgraph.FeedGapError):
                view.changes(self.first - 1)

    def check(self, view, feed, ladder, vertices, random):
        vertex, version = random.vertex(), random.choice(list(self.levels))
        own = [change for change in feed if change[1] == vertex and change[0] > self.lost]
        if own or vertex in vertices:
            assert view.history(vertex) == own
            times = [change.time or DAWN for change in view.history(vertex)]
            latest = [self.times[change[0]] for change in own]
            assert times == latest or (not self.has_window and times <= latest)
        else:
            with pytest.raises(hgraph.NotFoundError):
                view.history(vertex)
        with pytest.raises(hgraph.FeedGapError, match="earliest answer"):
            view.levels(at=min(self.levels) - 1)
        if version < self.first:
            with pytest.raises(hgraph.FeedGapError, match="earliest answer"):
                view.sizes(at=version)
            return
        at = version
        if version >= self.rewound and random.chance(0.5) and (time := self.times[version]) > DAWN:
            at = time.isoformat()
            version = max(each for each in self.levels if self.times[each] <= time)
        then, k = self.levels[version], random.rung(ladder)
        assert view.levels(at=at) == dict.fromkeys(vertices, 0) | then
        assert view.members(k, at=at) == in_order(v for v in then if then[v] >= k)
        assert view.sizes(at=at) == sizes_of(then.values(), ladder, self.is_weighted)
        if own or vertex in vertices:
            assert view.level(vertex, at=at) == then.get(vertex, 0)
