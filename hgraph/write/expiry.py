"""Moving the timelines' clocks, and telling when they have something to expire."""

from hgraph.model import clock
from hgraph.model.clock import FOREVER, NEVER
from hgraph.tables.catalog import Catalog, Checked, Retention, Timeline
from hgraph.versions import feed
from hgraph.versions.snapshot import Snapshot
from hgraph.write.admission import Admitted

MOST = 1 << 17  # events that leave in an ordinary commit
MARKS = 8  # in one length of the retention; changes outlast it by at most one part in so many


def follow_events(snapshot: Snapshot, admitted: Admitted) -> bool:
    """Move each event clock to the latest time that a write adds. Returns whether any moved."""
    has_moved = False
    for checked, _, latest, *_ in admitted.verdicts:
        if (timeline := checked.timeline) and timeline.clock == "events" and latest > timeline.now:
            set_clock(snapshot, checked, latest)
            has_moved = True
    return has_moved


def follow_the_wall(catalog: Catalog) -> None:
    """Move each wall clock to the machine's time, in a commit that is made anyway."""
    for timeline in catalog.timelines():
        if timeline.clock == "wall":
            timeline.now = max(timeline.now, clock.wall())


def set_clock(snapshot: Snapshot, checked: Checked, moment: int) -> None:
    """Set a clock for the coming commit, before that has added to any feed."""
    catalog, timeline = snapshot.catalog, checked.timeline
    assert timeline
    before, timeline.now = timeline.now, moment
    if isinstance(checked, Retention):
        _expire_changes(snapshot, checked, moment if before == NEVER else before)
    elif before == NEVER or moment < before:  # the feed's times say nothing of earlier ones
        for view in catalog.views_of(checked):
            view.feed.since_time = moment
            view.feed.rewound = catalog.version + 1 if moment < before else view.feed.rewound


def next_due(catalog: Catalog) -> int:
    """Give the machine's time at which a commit may have something to expire."""
    timelines = catalog.timelines()
    return min(map(_due_at, timelines)) if timelines else FOREVER


def is_due(catalog: Catalog) -> bool:
    return (moment := next_due(catalog)) < FOREVER and moment <= clock.wall()


def _due_at(timeline: Timeline) -> int:
    if timeline.earliest <= timeline.cut:
        return NEVER
    return timeline.earliest + timeline.span if timeline.clock == "wall" else FOREVER


def _expire_changes(snapshot: Snapshot, retention: Retention, before: int) -> None:
    """Mark the time that the retention's clock leaves, and drop the changes that it has passed."""
    catalog, marks = snapshot.catalog, retention.marks
    if len(marks) > 1 and before - marks[-2][0] < retention.span // MARKS:
        marks.pop()
    marks.append([before, catalog.version])
    if passed := [version for moment, version in marks if moment <= retention.cut]:
        del marks[: len(passed)]
        for view in catalog.views.values():
            feed.expire(snapshot, view, passed[-1])
