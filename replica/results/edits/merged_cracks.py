"""One image's cracks: those that a person decided on, and the automatic ones that are left."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from replica.cracks.traces import Trace, resample
from replica.cracks.traces import lengths as measure
from replica.flags import CHANGED_SINCE_REVIEW, FACTS, LEAVES_THE_FIELD, NEW_SINCE_REVIEW, without
from replica.results.edits.anchors import Automatic, tolerance_px
from replica.results.edits.crack_names import Names
from replica.results.edits.decisions import Mark, Value, Verdict
from replica.results.edits.reviewed_cracks import ReviewedCrack, ReviewedImage
from replica.results.records import MeasuredImage

# Registration carries the load axis a little differently in each run. That alone must not move a reviewed length.
_AXIS_JITTER_DEG = 0.25
_AT_THE_EDGE_PX = 1.0


def live_marks(items: dict[str, Value]) -> dict[str, Mark]:
    """The items that are cracks, and not deletions."""
    return {key: value for key, value in items.items() if isinstance(value, Mark) and value.status != "deleted"}


def _from_edge_px(image: MeasuredImage, trace: Trace) -> float:
    """How near a trace's tips come to the border of the image, or of the region that was searched."""
    tips = trace.path_px[[0, -1]]
    gaps = [tips.min(), (np.array([image.width_px, image.height_px]) - 1 - tips).min()]
    if image.region_px:
        outline = resample(np.array([*image.region_px, image.region_px[0]]))
        gaps += [np.hypot(*(outline - tip).T).min() for tip in tips]
    return float(min(gaps))


def _leaves_the_field(image: MeasuredImage, mark: Mark, origins: Sequence[Trace]) -> bool:
    """Whether a trace that a person shaped ends at an edge. `origins` are the automatic traces behind it."""
    near_px = 2 * tolerance_px(image)  # measuring stops a tip this far short of an edge, at most
    flagged = [trace for trace in origins if LEAVES_THE_FIELD in trace.flags]
    if _from_edge_px(image, mark.trace) <= (near_px if flagged else _AT_THE_EDGE_PX):
        return True
    # Only measuring knows the edges of a mosaic's blank parts, so its word holds while a tip stays where it put it.
    tips = [tip for trace in flagged if _from_edge_px(image, trace) > near_px for tip in trace.path_px[[0, -1]]]
    return any(np.hypot(*(mark.path_px[[0, -1]] - tip).T).min() <= _AT_THE_EDGE_PX for tip in tips)


class Merged:
    """All that depends on one image alone, so that an edit elsewhere does not repeat it."""

    def __init__(self, automatic: Automatic, image: ReviewedImage) -> None:
        self._image = image
        self._marks = live_marks(image.items)
        self._matches = {key: automatic.match(mark) for key, mark in image.items.items() if isinstance(mark, Mark)}
        self._under = {key: automatic.set_aside_under(mark) for key, mark in self._marks.items()}
        covered = {track.name for tracks in self._under.values() for track in tracks}
        self._set_aside = tuple(track for track in image.measured.set_aside if track.name not in covered)
        self._left = self._automatic_cracks()
        self._names: dict[str, str] | None = None
        self._cracks: tuple[ReviewedCrack, ...] = ()

    def holds_for(self, image: ReviewedImage) -> bool:
        """Whether the decisions, the scale and the load axis are still the same."""
        old = self._image
        return (old.items, old.um_per_px, old.load_axis_deg) == (image.items, image.um_per_px, image.load_axis_deg)

    def _automatic_cracks(self) -> list[ReviewedCrack]:
        image, verdict = self._image, self._image.items.get("verdict")
        if isinstance(verdict, Verdict) and verdict.value != "accepted":
            return []
        superseded = {position for match in self._matches.values() for position in match.superseded}
        outgrown = {position for match in self._matches.values() for position in match.outgrown}
        cracks, sizes = [], image.lengths_of_all([crack.trace for crack in image.measured.cracks])
        for position, (crack, lengths) in enumerate(zip(image.measured.cracks, sizes, strict=True)):
            if position not in superseded:
                doubts = without(crack.trace.flags, *FACTS) + (NEW_SINCE_REVIEW,) * (verdict is not None)
                doubts += (CHANGED_SINCE_REVIEW,) * (position in outgrown)
                origin = crack.joined, (crack,), None, crack.confidence
                cracks.append(ReviewedCrack(crack.name, crack.trace, lengths, "auto", doubts, *origin))
        return cracks

    def named(self, image: ReviewedImage, index: int, names: Names) -> tuple[ReviewedImage, dict[str, str]]:
        """The image with its cracks, and which cracks (the keys) are said to have joined which on it."""
        found = image.measured.cracks
        claims = {child: crack.name for crack in found for child in crack.joined}
        if not image.usable:
            return image, claims
        chosen = names.on_image(index, self._marks, {crack.name for crack in self._left})
        if chosen != self._names:
            order = {crack.name: position for position, crack in enumerate(found)}
            cracks = [*self._left, *(self._decided(key, name) for key, name in chosen.items())]
            cracks.sort(key=lambda crack: (order.get(crack.name, len(order)), len(crack.name), crack.name))
            self._names, self._cracks = chosen, tuple(cracks)
        claims |= {names.of(child): name for key, name in chosen.items() for child in self._marks[key].joined}
        return replace(image, cracks=self._cracks, set_aside=self._set_aside), claims

    def _decided(self, key: str, name: str) -> ReviewedCrack:
        image, mark, match = self._image, self._marks[key], self._matches[key]
        lengths = image.lengths_of(mark.trace)
        doubts = without(mark.flags, *FACTS) + (CHANGED_SINCE_REVIEW,) * bool(match.outgrown)
        if mark.status != "auto" and image.automatic_axis_deg == image.load_axis_deg != mark.load_axis_deg:
            turned_deg = abs((image.load_axis_deg - mark.load_axis_deg + 90) % 180 - 90)
            seen = measure(mark.path_px, image.um_per_px, mark.load_axis_deg, image.measured.micrograph.pixel_aspect)
            if turned_deg < _AXIS_JITTER_DEG:
                lengths = seen
            elif abs(seen.projected_um - lengths.projected_um) > mark.uncertainty_px * image.um_per_px:
                doubts += (f"{CHANGED_SINCE_REVIEW}: the load axis has turned by {turned_deg:.1f}°",)
        automatic = tuple(image.measured.cracks[position] for position in match.superseded)
        tracks = [*(old for old in automatic if old.name == name), *self._under[key]]
        if mark.status in ("edited", "manual"):
            leaves = _leaves_the_field(image.measured, mark, [old.trace for old in (*automatic, *self._under[key])])
            doubts = without(doubts, LEAVES_THE_FIELD) + ((LEAVES_THE_FIELD,) if leaves else ())
        confidence = tracks[0].confidence if tracks and mark.status != "manual" else None
        return ReviewedCrack(name, mark.trace, lengths, mark.status, doubts, (), automatic, key, confidence)
