"""Tracks that were set aside and that a person took back. A replica that is added later gets them too."""

from collections.abc import Sequence

from replica.flags import RESTORED
from replica.results.edits.anchors import IndexedRun
from replica.results.edits.decisions import Identity, Mark, Value, Verdict
from replica.results.edits.merged_cracks import live_marks
from replica.results.records import Crack


def restored_further(run: IndexedRun, items: dict[int, dict[str, Value]], series: Sequence[int]) -> None:
    """Add to `items` each restored track's trace on the images of a series where nobody has decided on it."""
    restored: dict[str, Identity] = {}
    for index in series:
        for mark in live_marks(items[index]).values():
            if mark.identity.restored:
                restored |= {track.name: mark.identity for track in run.automatic[index].set_aside_under(mark)}
    for index in series if restored else ():
        automatic, own = run.automatic[index], items[index]
        if own.get("verdict") == Verdict("no crack"):
            continue
        covered = {track.name for mark in live_marks(own).values() for track in automatic.set_aside_under(mark)}
        decided = {mark.identity.key for mark in own.values() if isinstance(mark, Mark)}
        found = {crack.name for crack in automatic.image.cracks}
        for track in automatic.image.set_aside:
            identity = restored.get(track.name)
            if identity and not (
                track.name in covered or identity.key in decided or run.name_at(identity.anchor) in found
            ):
                decided.add(identity.key)
                own[f"crack:{identity.key}"] = automatic.stand_ins.setdefault(
                    (track.name, identity.key), _mark(track, identity, automatic.run, automatic.image.load_axis_deg)
                )


def _mark(track: Crack, identity: Identity, run: str, load_axis_deg: float) -> Mark:
    trace = track.trace
    return Mark(
        status="auto",
        identity=identity,
        path_px=trace.path_px,
        branches_px=trace.branches_px,
        uncertainty_px=trace.uncertainty_px,
        flags=(RESTORED, *trace.flags),
        run=run,
        load_axis_deg=load_axis_deg,
    )
