"""The decisions that hold at the end of the review log, image by image."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field

from replica.results.edits.anchors import IndexedRun
from replica.results.edits.decisions import Decision, Follow, ImageRef, Mark, Value

# These reach replicas that were not on show, so they make none of them reviewed.
_FROM_AFAR = (
    *("delete everywhere", "keep only everywhere", "delete several everywhere"),
    *("carry", "restore", "follow", "align", "undo", "redo"),
)


@dataclass
class ActiveEdits:
    """Images are known by their positions in the run."""

    items: dict[int, dict[str, Value]] = field(default_factory=lambda: defaultdict(dict))
    revisions: dict[int, int] = field(default_factory=dict)
    own_keys: dict[str, dict[str, None]] = field(default_factory=lambda: defaultdict(dict))  # by specimen, in order
    on_show: set[tuple[int, str]] = field(default_factory=set)  # the items that were set with their image on show
    unmatched: dict[ImageRef, dict[str, int]] = field(default_factory=lambda: defaultdict(dict))  # item → its decision


def active_edits(run: IndexedRun, decisions: Sequence[Decision]) -> ActiveEdits:
    """Find each decision's images in a run, and keep the last value of each item."""
    active = ActiveEdits()
    places: dict[ImageRef, int | None] = {}
    first_refs: dict[str, ImageRef] = {}
    for decision in decisions:
        for change in decision.changes:
            if change.image not in places:
                places[change.image] = run.locate(change.image)
            index = places[change.image]
            if index is None:
                lost = active.unmatched[first_refs.setdefault(run.content_of(change.image), change.image)]
                lost[change.item] = decision.number
                if change.after is None:
                    del lost[change.item]
                continue
            active.revisions[index] = decision.number
            if change.after is None:
                active.items[index].pop(change.item, None)
                continue
            active.items[index][change.item] = change.after
            if decision.action not in _FROM_AFAR:
                active.on_show.add((index, change.item))
            if isinstance(change.after, Mark) and change.after.identity.anchor is None:
                active.own_keys[run.refs[index].specimen][change.after.identity.key] = None
    return active


def points_to_follow(run: IndexedRun, active: ActiveEdits) -> dict[str, list[float]]:
    """Where a person clicked the crack to follow, as `[x, y]` by file. A specimen has one such point at most."""
    latest = {
        run.refs[index].specimen: (run.refs[index].file, [point.x, point.y])
        for index in sorted(active.revisions, key=active.revisions.__getitem__)
        if isinstance(point := active.items[index].get("follow"), Follow)
    }
    return dict(latest.values())
