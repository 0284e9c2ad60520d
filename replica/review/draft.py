"""A decision in the making: the state that it starts from, and the changes gathered so far."""

import uuid
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from replica.cracks.traces import Points, Trace
from replica.errors import ReplicaError
from replica.microscope.pyramids import Pyramid
from replica.results.edits.anchors import IndexedRun, LineIndex, Overlap, fingerprint, tolerance_px
from replica.results.edits.decisions import Anchor, Change, Decision, Identity, Mark, Replaced, Value, as_line
from replica.results.edits.frames import between, moved
from replica.results.edits.replay import Replay
from replica.results.edits.reviewed_cracks import Reviewed, ReviewedCrack, ReviewedImage
from replica.results.records import Crack, MeasuredImage
from replica.review.best_path import best_path
from replica.review.trace_shapes import simplified
from replica.tasks.scheduler import OnProgress


def new_identity() -> Identity:
    """A crack that no run has found."""
    return Identity(uuid.uuid4().hex[:12])


class Draft:
    """Changes to a study, made from one of its images."""

    def __init__(
        self,
        state: Reviewed,
        run: IndexedRun,
        index: int,
        who: str,
        pyramid: Callable[[MeasuredImage], Pyramid],
        progress: OnProgress = lambda *_: None,
        found: Callable[[ReviewedImage, Trace], None] = lambda *_: None,
    ) -> None:
        """A long search tells `progress` how far it is, and `found` of each trace as soon as it has it."""
        self.state, self.run, self.index, self.who, self.pyramid = state, run, index, who, pyramid
        self.progress, self.found = progress, found
        self.image = state.images[index]
        self.changes: dict[tuple[int, str], Change] = {}

    @cached_property
    def series(self) -> list[int]:
        """The images of this field, by cycle count."""
        return next(series for series in self.state.series() if self.index in series)

    @property
    def specimen(self) -> list[int]:
        """The images of every field of this specimen."""
        return [index for index, image in enumerate(self.state.images) if image.ref.specimen == self.image.ref.specimen]

    @property
    def touched(self) -> list[int]:
        """The images that have been changed so far."""
        return list(dict.fromkeys(index for index, _ in self.changes))

    def overlaps(self, index: int, path_px: Points, tolerances: float = 1) -> list[tuple[ReviewedCrack, Overlap]]:
        """The cracks of an image that a path comes near, the most alike first."""
        image = self.state.images[index]
        reach_px = tolerances * tolerance_px(image.measured)
        finest_um = image.um_per_px * min(1, image.measured.micrograph.pixel_aspect)
        (left, top), (right, bottom) = path_px.min(axis=0).tolist(), path_px.max(axis=0).tolist()

        def in_reach(crack: ReviewedCrack) -> bool:
            x, y = crack.trace.path_px[0].tolist()
            return max(left - x, x - right, top - y, y - bottom) <= reach_px + crack.lengths.path_um / finest_um

        near = list(filter(in_reach, image.cracks))
        return [
            (near[o.line], o) for o in LineIndex([crack.trace.path_px for crack in near], reach_px).overlaps(path_px)
        ]

    def set(self, item: str, value: Value | None, index: int | None = None) -> None:
        """Give an item of this image, or of another, a new value."""
        index = self.index if index is None else index
        image = self.state.images[index]
        before = self.changes[index, item].before if (index, item) in self.changes else image.items.get(item)
        # The trace that a restored track gets by itself is in no log, so an undo must not write it there.
        if before in self.run.automatic[index].stand_ins.values():
            before = None
        if before != value:
            self.changes[index, item] = Change(image.ref, item, before, value)
        else:
            self.changes.pop((index, item), None)

    def suppose(self, changes: Iterable[Change]) -> None:
        """Go on from the specimen as it would be after some changes."""
        step = Decision(number=0, when="", who=self.who, action="", summary="", changes=tuple(changes))
        replay = Replay(self.run, self.state.specimens, (*self.state.decisions, step), ())
        own = dict(zip(self.specimen, replay.state([self.image.ref.specimen], {}).images, strict=True))
        images = tuple(own.get(index, image) for index, image in enumerate(self.state.images))
        self.state, self.image = replace(self.state, images=images), images[self.index]

    def with_excluded(self) -> None:
        """Go on as if no image of the series were excluded, so that a decision also holds when one is included."""
        excluded = [self.state.images[index] for index in self.series if self.state.images[index].excluded]
        if excluded:
            self.suppose(Change(image.ref, "excluded", None, None) for image in excluded)

    def crack(self, name: str) -> ReviewedCrack:
        """This image's crack of that name."""
        for crack in self.image.cracks:
            if crack.name == name:
                return crack
        raise ReplicaError(f"{self.image.ref.file} has no crack {name}.")

    def inside(self, points: Any) -> Points:
        """Points held to the image's edges."""
        image = self.image.measured
        return np.clip(np.array(points, dtype=float), -0.5, (image.width_px - 0.5, image.height_px - 0.5))

    def connect(self, waypoints_px: Points) -> Points:
        """The best path through this image."""
        return best_path(self.pyramid(self.image.measured), waypoints_px)

    def _found_last(self, indices: Sequence[int]) -> dict[str, tuple[int, Crack]]:
        images = self.state.measurements.images
        return {crack.name: (index, crack) for index in indices for crack in images[index].cracks}

    @cached_property
    def _last_seen(self) -> dict[str, tuple[int, Crack]]:
        return self._found_last(self.series)

    def identity(self, name: str, among: Sequence[int] = ()) -> Identity:
        """A crack of this field, in terms that outlive the present run's names; as it is `among` some of its images."""
        if name in self._last_seen:
            index, crack = self._found_last(among).get(name) or self._last_seen[name]
            outline = self._outline(index, crack.trace)
            return Identity(fingerprint(crack.trace.path_px), Anchor(self.state.images[index].ref, outline))
        for image in (self.state.images[index] for index in self.series):
            for seen in image.cracks:
                if seen.name == name and (mark := mark_of(image, seen)):
                    return mark.identity
        raise ReplicaError(f"This series has no crack {name}.")

    def _outline(self, index: int, trace: Trace) -> Points:
        return as_line(simplified(trace.path_px, tolerance_px(self.state.images[index].measured) / 8))

    def put(
        self,
        status: Any,
        trace: Trace,
        instead_of: Sequence[ReviewedCrack] = (),
        *,
        identity: Identity | None = None,
        joined: tuple[Identity, ...] = (),
        index: int | None = None,
        beside: bool = False,
        item: str | None = None,
    ) -> None:
        """Record a trace in place of some cracks. With no identity, it is the same crack as the first of them.

        With `beside`, another trace has already taken the place of the decisions behind those cracks. `item` is the
        key to keep it under, if not that of the first of those decisions.
        """
        index = self.index if index is None else index
        image = self.state.images[index]
        marks = [mark for crack in instead_of if (mark := mark_of(image, crack))]
        inherits = identity is None and any(old.name == instead_of[0].name for old in instead_of[0].automatic)
        found = [old for crack in instead_of for old in sorted(crack.automatic, key=lambda old: old.name != crack.name)]
        replaced = [
            Replaced(
                fingerprint(old.trace.path_px),
                self._outline(index, old.trace),
                round(image.lengths_of(old.trace).projected_um, 4),
            )
            for old in found
        ]
        # What earlier runs found there stays on record, since a later run may find it again.
        replaced += [old for mark in marks for old in mark.replaces]
        restored = any(mark.identity.restored for mark in marks)
        mark = Mark(
            status=status,
            identity=identity or replace(self.identity(instead_of[0].name), restored=restored),
            path_px=as_line(trace.path_px),
            branches_px=tuple(map(as_line, trace.branches_px)),
            uncertainty_px=round(float(trace.uncertainty_px), 3),
            flags=trace.flags,
            run=self.run.automatic[index].run,
            replaces=tuple({old.fingerprint: old for old in replaced}.values()),
            inherits=inherits,
            joined=(*joined, *(child for mark in marks if not beside for child in mark.joined)),
            load_axis_deg=image.automatic_axis_deg,
            axis_registered=image.registered_axis_deg is not None,
        )
        items = [] if beside else [crack.item for crack in instead_of if crack.item]
        item = item or next(iter(items), f"crack:{uuid.uuid4().hex[:12]}")
        for old_item in items:
            if old_item != item:
                self.set(old_item, None, index)
        self.set(item, mark, index)

    def neighbours(self) -> Iterator[tuple[int, ReviewedImage]]:
        """The field's other usable images, the nearest in the series first, and of two the earlier."""
        here = self.series.index(self.index)
        for position in sorted(range(len(self.series)), key=lambda position: abs(position - here))[1:]:
            if (image := self.state.images[self.series[position]]).usable:
                yield self.series[position], image

    def names_elsewhere(self, path_px: Points) -> Iterator[str]:
        """The cracks that lie along a path of this image on the replicas registered to it, the likeliest first."""
        for index, image in self.neighbours():
            if (matrix := between(self.image.measured, image.measured)) is not None:
                # The placement is affine, and a replica is a little warped.
                for crack, overlap in self.overlaps(index, moved(path_px, matrix), 2):
                    if max(overlap.of_line, overlap.of_path) >= 0.6:
                        yield crack.name


def mark_of(image: ReviewedImage, crack: ReviewedCrack) -> Mark | None:
    """The decision behind a crack, if there is one."""
    mark = image.items.get(crack.item or "")
    return mark if isinstance(mark, Mark) else None
