"""Find one crack on the replicas of its series, the nearest first, by reading only the pixels around it."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace

import cv2
import numpy as np

from replica.cracks.crack_options import CrackOptions
from replica.cracks.preparation.scale_and_polarity import Hint, best_polarity, best_scale
from replica.cracks.single_image import findings, in_image
from replica.cracks.traces import Points, Trace, arc_px, resample
from replica.cracks.tracing.line_following import LineAppearance
from replica.microscope.micrographs import Picture
from replica.results.edits.frames import between, moved
from replica.results.records import MeasuredImage
from replica.review.crack_patches import SearchPatch, around, cut_out, patch_of, warp_between
from replica.tracking.common_view import is_decisive, like_objectives, unpointed
from replica.tracking.linking.pointed_crack import Pointed, crack_at, found_again
from replica.tracking.linking.profiles import Scene
from replica.tracking.linking.roots import from_roots
from replica.tracking.registration.surface import without_surface
from replica.tracking.views import View, logarithmic
from replica.tracking.working_frames import tried_out, unsquared

Sighting = tuple[MeasuredImage, Trace | None]

_TRIED_PX = 360  # around the point, or a tenth of the image if that is more
_ROOM_PX = 110  # working pixels around the crack, in which to register
_SHORT_PX = 80
_AT_ONCE = 2  # fixed, since it decides which replica guides which


@dataclass(frozen=True, eq=False)
class _Seen:
    """The crack on one replica, in the working pixels of a patch."""

    patch: SearchPatch
    trace: Trace
    look: LineAppearance | None = None  # at the click, if the segmenter lacked some of the crack


class CrackSearch:
    """A search that starts on `source`, and takes in the images of `series` that are registered to it."""

    def __init__(
        self,
        source: MeasuredImage,
        series: Sequence[MeasuredImage],
        picture: Callable[[MeasuredImage], Picture],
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

    def _at(self, image: MeasuredImage, picture: Picture, point_px: Points) -> _Seen | None:
        def pointed(patch: SearchPatch, scene: Scene, traces: list[Trace]) -> Pointed | None:
            return crack_at(patch.working(point_px[None])[0], traces, scene, clicked_here=image is self._source)

        return self._read(image, picture, point_px[None], 3 * _ROOM_PX, pointed)

    def along(self, path_px: Points) -> Iterator[Sighting]:
        """A crack that is traced on the source, on each other replica."""
        picture, points = self._picture(self._source), resample(path_px)
        self._settle(picture, points[len(points) // 2])
        if patch := patch_of(self._source, picture, path_px, _ROOM_PX, self._options):
            yield from self._outwards(_Seen(patch, Trace(patch.working(path_px))))

    def _settle(self, picture: Picture, point_px: Points) -> None:
        """Take the polarity and the working scale in which the crack at a point shows best, as `--follow` does."""
        if self._options.polarity == "auto" or self._options.working_scale is None:
            box = around(point_px[None], max(_TRIED_PX, max(picture.grey.shape) / 10), picture)
            trials = tried_out(cut_out(picture, box), self._source.micrograph, self._options, Hint(point_px - box[0]))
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
        def guided(patch: SearchPatch, scene: Scene, traces: list[Trace]) -> Pointed | None:
            guide = warp_between(known.patch, patch)[0](known.trace.path_px)
            return found_again(resample(guide), traces if later else [], scene, known.look, later=later)

        path_px = known.patch.carried(known.trace.path_px, image)
        # An earlier crack lies within the known one. Only while it is short does it take the segmenter to tell it.
        segmented = later or arc_px(known.trace.path_px)[-1] < _SHORT_PX
        return self._read(image, self._picture(image), path_px, _ROOM_PX * (1 + later), guided, segmented=segmented)

    def _read(
        self,
        image: MeasuredImage,
        picture: Picture,
        near_px: Points,
        room_px: float,
        pick: Callable[[SearchPatch, Scene, list[Trace]], Pointed | None],
        *,
        segmented: bool = True,
    ) -> _Seen | None:
        """The trace that `pick` chooses in a patch, which is enlarged for as long as the trace runs out of it."""
        while (patch := patch_of(image, picture, near_px, room_px, self._options)) is not None:
            rest = self._without_surface(patch)
            scene, traces = (
                self._segmented(rest) if segmented else (Scene(rest, np.zeros(rest.flat.shape, np.uint8)), [])
            )
            if (found := pick(patch, scene, traces)) is None:
                break
            trace = found.trace
            if not patch.cuts_off(trace.path_px):
                return _Seen(patch, from_roots([trace], scene.void)[0], found.look)
            near_px, room_px = np.vstack([near_px, moved(trace.path_px, patch.to_stored)]), 1.5 * room_px
        return None

    def _without_surface(self, patch: SearchPatch) -> View:
        rest = patch.view
        if self._bare and self._bare_picture and like_objectives(patch.image.micrograph, self._bare.micrograph):
            corners = patch.carried(np.array([(0, 0), (0, 1), (1, 0), (1, 1.0)]) * rest.shape[::-1], self._bare)
            if surface := patch_of(self._bare, self._bare_picture, corners, 8, self._options):
                warp, fits = warp_between(patch, surface)
                rest = without_surface(rest, surface.view, warp) if fits else rest
        return rest

    def _segmented(self, rest: View) -> tuple[Scene, list[Trace]]:
        flat = np.expm1(rest.flat)
        found = findings(flat, rest.usable, self._options)
        probability = cv2.convertScaleAbs(found.probability, alpha=255)
        return Scene(View(logarithmic(flat), rest.usable), probability, found.void), found.traces


def _stored(seen: _Seen) -> Trace:
    """In the stored image's pixels, with its tips placed at full resolution."""
    frame, corner = seen.patch.frame, seen.patch.box[0]
    trace = frame.stored_trace(seen.trace)
    if frame.scale > 1:
        (sharp,) = unsquared(in_image([seen.trace], seen.patch.grey, frame.scale, frame.polarity), frame, frame.scale)
        trace = replace(sharp, uncertainty_px=trace.uncertainty_px)
    return replace(trace, path_px=trace.path_px + corner, branches_px=tuple(b + corner for b in trace.branches_px))
