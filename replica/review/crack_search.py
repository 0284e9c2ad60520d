"""Find one crack on the replicas of its series, the nearest first. Its site is cut and registered as a scan's is."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace

import cv2
import numpy as np

from replica.cracks.crack_options import CrackOptions
from replica.cracks.preparation.scale_and_polarity import Hint, best_polarity, best_scale
from replica.cracks.rasters import Grey
from replica.cracks.single_image import findings, in_image
from replica.cracks.traces import Points, Trace, arc_px, resample
from replica.cracks.tracing.line_following import LineAppearance
from replica.microscope.pyramids import Pyramid
from replica.results.edits.frames import between, moved
from replica.results.records import MeasuredImage
from replica.tracking.common_view import is_decisive, like_objectives, unpointed
from replica.tracking.field_records import LEAST_SIDE_PX, ROOM_PX, Crop, Frame, Registration
from replica.tracking.linking.pointed_crack import Pointed, crack_at, found_again
from replica.tracking.linking.profiles import Scene
from replica.tracking.linking.roots import from_roots
from replica.tracking.registration.replica_pairs import register_near
from replica.tracking.registration.surface import without_surface
from replica.tracking.views import View, logarithmic
from replica.tracking.warps import Warp, lattice
from replica.tracking.working_frames import framed_crop, tried_out, unsquared

Sighting = tuple[MeasuredImage, Trace | None]

_TRIED_PX = 360, 600  # around the point: a tenth of the image, within these limits
_SHORT_PX = 80
_AT_ONCE = 2  # fixed, since it decides which replica guides which


@dataclass(frozen=True, eq=False)
class _Patch:
    """The crop of a replica around one crack."""

    image: MeasuredImage
    frame: Frame
    view: View
    grey: Grey  # with square pixels, and not reduced to the working scale

    def carried(self, points: Points, image: MeasuredImage) -> Points:
        """Its working pixels, in the stored ones of an image that is registered to this one."""
        matrix = between(self.image, image)
        assert matrix is not None
        return moved(points, matrix @ self.frame.to_stored)

    def registered_to(self, other: "_Patch") -> Registration:
        """The stored placement, refined if the two match. If they do not, it has no `matches`."""
        points = lattice(self.view.shape)
        rough = Warp.fit(self.view.shape, points, other.frame.working(self.carried(points, other.image)))
        return register_near(self.view, other.view, Registration(rough, 0, 0.0, 0.0, 0.0))


@dataclass(frozen=True, eq=False)
class _Seen:
    """The crack on one replica, in the working pixels of a patch."""

    patch: _Patch
    trace: Trace
    look: LineAppearance | None = None  # at the click, if the segmenter lacked some of the crack


class CrackSearch:
    """A search that starts on `source`, and takes in the images of `series` that are registered to it."""

    def __init__(
        self,
        source: MeasuredImage,
        series: Sequence[MeasuredImage],
        picture: Callable[[MeasuredImage], Pyramid],
        options: CrackOptions,
    ) -> None:
        self._source, self._picture, self._options = source, picture, options
        others = (
            image for image in series if image.unreadable is None and image.micrograph.file != source.micrograph.file
        )
        self.others = sorted((i for i in others if between(source, i) is not None), key=lambda i: i.micrograph.cycles)
        self._bare = self.others.pop(0) if self.others and self.others[0].micrograph.cycles == 0 else None
        self._bare_picture = self._bare and picture(self._bare)

    def at(self, point_px: Points) -> Iterator[Sighting]:
        """The crack at a point of the source, and then on each other replica. Nothing, if no crack is there.

        The source may be from before the crack reached the point, so the last replica is tried too.
        """
        picture = self._picture(self._source)
        self._settle(picture, point_px)

        if seen := self._at(self._source, picture, point_px):
            yield self._source, _stored(seen)
            yield from self._outwards(seen)
        elif self.others and (last := self.others[-1]).micrograph.cycles > self._source.micrograph.cycles:
            matrix = between(self._source, last)
            assert matrix is not None
            if seen := self._at(last, self._picture(last), moved(point_px[None], matrix)[0]):
                yield last, _stored(seen)

    def _at(self, image: MeasuredImage, picture: Pyramid, point_px: Points) -> _Seen | None:
        def pointed(patch: _Patch, scene: Scene, traces: list[Trace]) -> Pointed | None:
            return crack_at(patch.frame.working(point_px), traces, scene, clicked_here=image is self._source)

        return self._read(image, picture, point_px[None], 3 * ROOM_PX, pointed)

    def along(self, path_px: Points) -> Iterator[Sighting]:
        """A crack that is traced on the source, on each other replica."""
        picture, points = self._picture(self._source), resample(path_px)
        self._settle(picture, points[len(points) // 2])
        if patch := self._patch(self._source, picture, path_px, ROOM_PX):
            yield from self._outwards(_Seen(patch, Trace(patch.frame.working(path_px))))

    def _settle(self, picture: Pyramid, point_px: Points) -> None:
        """Take the polarity and the working scale in which the crack at a point shows best, as `--follow` does."""
        if self._options.polarity == "auto" or self._options.working_scale is None:
            crop = Crop.around(point_px[None], float(np.clip(max(picture.shape) / 10, *_TRIED_PX)), picture.shape)
            hint = Hint(point_px - crop.corners_px[0])
            trials = tried_out(picture.read(crop.box), self._source.micrograph, self._options, hint)
            trials = trials if is_decisive([trials]) else unpointed(trials)
            polarity = best_polarity([trials])
            scale = best_scale(trials, polarity)
            self._options = self._options.model_copy(update={"polarity": polarity, "working_scale": scale})

    def _outwards(self, start: _Seen) -> Iterator[Sighting]:
        def is_later(image: MeasuredImage) -> bool:
            return image.micrograph.cycles > self._source.micrograph.cycles

        middle = sum(not is_later(image) for image in self.others) - 0.5
        order = [image for _, image in sorted(enumerate(self.others), key=lambda pair: abs(pair[0] - middle))]
        guides = {False: start, True: start}
        with ThreadPoolExecutor(_AT_ONCE) as pool:
            for images in (order[first : first + _AT_ONCE] for first in range(0, len(order), _AT_ONCE)):
                tasks = [pool.submit(self._again, i, guides[is_later(i)], later=is_later(i)) for i in images]
                for image, task in zip(images, tasks, strict=True):
                    if seen := task.result():
                        guides[is_later(image)] = seen
                    yield image, _stored(seen) if seen else None

    def _again(self, image: MeasuredImage, known: _Seen, *, later: bool) -> _Seen | None:
        def guided(patch: _Patch, scene: Scene, traces: list[Trace]) -> Pointed | None:
            guide = known.patch.registered_to(patch).warp(known.trace.path_px)
            return found_again(resample(guide), traces if later else [], scene, known.look, later=later)

        path_px = known.patch.carried(known.trace.path_px, image)
        # An earlier crack lies within the known one. Only while it is short does it take the segmenter to tell it.
        segmented = later or arc_px(known.trace.path_px)[-1] < _SHORT_PX
        return self._read(image, self._picture(image), path_px, ROOM_PX * (1 + later), guided, segmented=segmented)

    def _read(
        self,
        image: MeasuredImage,
        picture: Pyramid,
        near_px: Points,
        room_px: float,
        pick: Callable[[_Patch, Scene, list[Trace]], Pointed | None],
        *,
        segmented: bool = True,
    ) -> _Seen | None:
        """The trace that `pick` chooses in a patch, which is enlarged for as long as the trace runs out of it."""
        while (patch := self._patch(image, picture, near_px, room_px)) is not None:
            rest = self._without_surface(patch)
            scene, traces = (
                self._segmented(rest) if segmented else (Scene(rest, np.zeros(rest.flat.shape, np.uint8)), [])
            )
            if (found := pick(patch, scene, traces)) is None:
                break
            trace = found.trace
            path_px = patch.frame.stored(trace.path_px)
            if not patch.frame.cuts(path_px).any():
                return _Seen(patch, from_roots([trace], scene.void)[0], found.look)
            near_px, room_px = np.vstack([near_px, path_px]), 1.5 * room_px
        return None

    def _patch(self, image: MeasuredImage, picture: Pyramid, points_px: Points, room_px: float) -> _Patch | None:
        """The patch around some stored points, with `room_px` working pixels to spare; None if they are out of view."""
        scale = self._options.working_scale or 1.0
        crop = Crop.around(points_px, room_px, picture.shape, scale)
        if crop.size_px.min() < LEAST_SIDE_PX * scale:
            return None
        frame, prepared, grey = framed_crop(picture, crop, image.micrograph, self._options)
        return _Patch(image, frame, View(logarithmic(prepared.flat), prepared.usable), grey)

    def _without_surface(self, patch: _Patch) -> View:
        rest = patch.view
        if self._bare and self._bare_picture and like_objectives(patch.image.micrograph, self._bare.micrograph):
            corners = patch.carried(np.array([(0, 0), (0, 1), (1, 0), (1, 1.0)]) * rest.shape[::-1], self._bare)
            surface = self._patch(self._bare, self._bare_picture, corners, 8)
            if surface and (fit := patch.registered_to(surface)).matches:
                rest = without_surface(rest, surface.view, fit.warp)
        return rest

    def _segmented(self, rest: View) -> tuple[Scene, list[Trace]]:
        flat = np.expm1(rest.flat)
        found = findings(flat, rest.usable, self._options)
        probability = cv2.convertScaleAbs(found.probability, alpha=255)
        return Scene(View(logarithmic(flat), rest.usable), probability, found.void), found.traces


def _stored(seen: _Seen) -> Trace:
    """In the stored image's pixels, with its tips placed at full resolution."""
    frame = seen.patch.frame
    trace = frame.stored_trace(seen.trace)
    if frame.scale == 1:
        return trace
    (sharp,) = unsquared(in_image([seen.trace], seen.patch.grey, frame.scale, frame.polarity), frame, frame.scale)
    return replace(sharp, uncertainty_px=trace.uncertainty_px)
