"""The tasks that measure. Each runs in a worker, and hands pixels to the next through the cache."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial

import cv2
import numpy as np
from numpy.typing import NDArray

from replica.cracks.crack_options import CrackOptions
from replica.cracks.lines import Lines
from replica.cracks.preparation.scale_and_polarity import Hint, Trial
from replica.cracks.preparation.working_image import Prepared
from replica.cracks.rasters import Mask, Raster, grown, holds, region_mask
from replica.cracks.single_image import findings, in_image
from replica.cracks.traces import Points, Trace, resample
from replica.cracks.tracing.centre_lines import trace
from replica.cracks.tracing.mask_traces import mask_traces
from replica.errors import ReplicaError
from replica.microscope.formats.image_files import UnreadableError, read_page
from replica.microscope.masks import MaskFile, read_mask
from replica.microscope.micrograph_pixels import open_pyramid, stored_shape
from replica.microscope.micrographs import Micrograph, Picture
from replica.tasks.cache import Missing
from replica.tasks.scheduler import Failure, Place, pixels_of
from replica.tracking.field import Field, track
from replica.tracking.field_records import Crop, FieldResult, Frame, Registration, ReplicaFacts, Search, WorkingPoint
from replica.tracking.film import on_film
from replica.tracking.linking.back_trace import Replica, missed
from replica.tracking.linking.profiles import Scene
from replica.tracking.registration import replica_pairs
from replica.tracking.registration.series_layout import Layout, Route, along
from replica.tracking.registration.surface import without_surface
from replica.tracking.registration.surface_marks import Features, features
from replica.tracking.views import View, logarithmic
from replica.tracking.warps import Warp
from replica.tracking.working_frames import framed, squared, tried_out, unsquared

Bytes = NDArray[np.uint8]

# A flat image is kept as bytes on a square-root scale, whose steps are far below the noise near the ground.
_ROOTS = np.clip((np.arange(256) - 128) / 127, -1, 1)
_RATIOS = (_ROOTS * np.abs(_ROOTS)).astype(np.float32)
_LOGS = logarithmic(_RATIOS)
_MOST_SIDE_PX = 32_000  # OpenCV warps nothing larger
_BAND_ROWS = 32  # which stay in the processor's cache
_SAME_MARK_PX = 3  # how far registration and a mask's edge may move a mark, in working pixels
_SURFACE_SHARE = 0.8  # a trace of which less lies on old marks has grown out of them


def store(place: Place, micrograph: Micrograph, sha256: str) -> tuple[int, float] | Failure:
    """Store a micrograph that has several planes or is large. Gives its pixels, and how many tiles they fill."""
    try:
        rows, columns = stored_shape(place.folder, micrograph, sha256, place.cache.folder)
        page = read_page(place.folder / micrograph.sources[0].file, micrograph.sources[0].page)
    except UnreadableError as error:
        return Failure(error.reason)
    return rows * columns, rows * columns / (page.width_px * page.height_px)


def trials(
    place: Place, micrograph: Micrograph, sha256: str, options: CrackOptions, hint: Hint
) -> list[Trial] | Failure:
    """See in which polarity and at which scale an image shows most crack."""
    try:
        return tried_out(_picture(place, micrograph, sha256), micrograph, options, hint)
    except UnreadableError as error:
        return Failure(error.reason)


def view(place: Place, micrograph: Micrograph, sha256: str, options: CrackOptions) -> Frame | Failure:
    """Decode and flatten an image."""
    try:
        frame, prepared, _ = framed(on_film(_picture(place, micrograph, sha256)), micrograph, options)
    except UnreadableError as error:
        return Failure(error.reason)
    keep_view(place, prepared)
    return frame


def keep_view(place: Place, prepared: Prepared) -> None:
    """Leave a working image under the running task's name, for `kept_view`."""
    place.cache.put(pixels_of(place.name), (_packed(prepared.flat), np.packbits(prepared.usable)))


def link(place: Place, later: str, earlier: str, zoom: float) -> Registration | None:
    """Register two views."""
    one, other = kept_view(place, later), kept_view(place, earlier)
    if max(*one.shape, *other.shape) > _MOST_SIDE_PX:
        return None
    return replica_pairs.register(one, other, zoom, partial(_features, place))


def _features(place: Place, view: View) -> Features:
    """A replica is registered to the one before and to the one after, which share its features until the run ends."""
    name = place.cache.codec.key("features", view)
    with suppress(Missing):
        points, marks = place.cache.get(name)
        return points, marks.astype(np.float32)
    points, marks = features(view)
    with suppress(ReplicaError, OSError):  # on Windows, another worker may be reading its own copy
        place.cache.put(name, (points, marks.astype(np.uint8)))
    return points, marks


def search(
    place: Place,
    name: str,
    reference: tuple[tuple[str, str], Warp] | None,
    region: Points | None,
    options: CrackOptions,
    of_a_site: bool,
) -> Search:
    """Segment and trace a view, less the surface of the crack-free `reference` if there is one and it fits.

    A site may be too small to show that it fits, but the whole scans have shown it.
    """
    codes, usable = _pixels(place, name)
    flat, warp, void = cv2.LUT(codes, _RATIOS), None, None
    if reference is not None:
        own, bare = View(cv2.LUT(codes, _LOGS), usable), kept_view(place, reference[0][0])
        fit = (
            replica_pairs.register_near(own, bare, Registration(reference[1], 0, 0.0, 0.0, 0.0))
            if of_a_site
            else replica_pairs.judge(own, bare, replica_pairs.refine(own, bare, reference[1], levels=(4, 2, 2)))
        )
        if fit:
            del flat
            warp = fit.warp
            flat = without_surface(own, bare, warp).flat
            np.expm1(flat, out=flat)
            if (known := _void(place.cache.get(pixels_of(reference[0][1]))[2], bare.flat.shape)) is not None:
                void = View(bare.flat, known).drawn_in(own, warp).usable
        del own, bare
    within = _within(usable, region)
    found = findings(flat, within, options, void, closely=not of_a_site)
    rest = None if warp is None and not found.changed else _packed(flat)
    bits = None if found.void is None else np.packbits(found.void)
    place.cache.put(pixels_of(place.name), (rest, _sparse(found.probability), bits))
    share = np.count_nonzero(within) / max(int(np.count_nonzero(usable)), 1)
    return Search(tuple(found.traces), flat.shape, warp, region, share)


def search_mask(
    place: Place,
    name: str,
    reference: tuple[tuple[str, str], Warp] | None,
    region: Points | None,
    options: CrackOptions,
    micrograph: Micrograph,
    frame: Frame,
    mask_file: MaskFile,
) -> Search:
    """As `search`, with the user's mask for the network. What the mask of the `reference` shows too is surface."""
    mask = read_mask(mask_file, place.folder, micrograph, (frame.height_px, frame.width_px))
    if region is not None:
        mask &= region_mask(frame.stored_trace(Trace(region)).path_px, mask.shape)
    traces = [
        replace(
            found,
            path_px=frame.working(found.path_px),
            branches_px=tuple(map(frame.working, found.branches_px)),
            uncertainty_px=found.uncertainty_px / frame.step[0],
        )
        for found in mask_traces(mask, options)
    ]
    if reference is not None:
        marks = grown(_scene(place, reference[0], None, ()).probability > 0, _SAME_MARK_PX)
        traces = [found for found in traces if holds(marks, reference[1](found.path_px)).mean() < _SURFACE_SHARE]
    probability = cv2.resize(mask.view(np.uint8) * np.uint8(255), frame.shape[::-1], interpolation=cv2.INTER_AREA) > 0
    place.cache.put(pixels_of(place.name), (None, _sparse(probability.astype(np.float32)), None))
    usable = _pixels(place, name)[1]
    share = np.count_nonzero(_within(usable, region)) / max(int(np.count_nonzero(usable)), 1)
    return Search(tuple(traces), frame.shape, None if reference is None else reference[1], region, share)


def mend(
    place: Place,
    names: tuple[str, str],
    region: Points | None,
    earlier: Sequence[tuple[Search, Route]],
    options: CrackOptions,
) -> tuple[list[Trace], list[Points]] | None:
    """Trace a replica again with the earlier cracks that its segmenter lost; None if it lost none."""
    longest = [(Lines.of([found.path_px for found in search.longest]), route) for search, route in earlier]
    paths = [path for lines, route in longest for path in Lines(along(route, lines.points), lines.bounds).unpacked()]
    lost = missed(_scene(place, names, region, ()), paths)
    if not lost:
        return None
    scene = _scene(place, names, region, lost)
    probability = scene.probability * np.float32(1 / 255)
    return trace(probability, np.expm1(scene.rest.flat), scene.rest.usable, options), lost


def follow(
    place: Place,
    layout: Layout,
    searched: Sequence[tuple[tuple[str, str], Search, Sequence[Points]]],
    facts: ReplicaFacts,
    spots: tuple[WorkingPoint | None, WorkingPoint | None],
) -> FieldResult:
    """Track one field. Each replica comes as its two cache entries, its search, and the cracks mended on it."""
    replicas = [
        Replica(index, found, partial(_scene, place, names, found.region, lost))
        for index, (names, found, lost) in enumerate(searched)
    ]
    return track(Field(layout, replicas, facts), *spots)


def sharpen(
    place: Place, micrograph: Micrograph, sha256: str, frame: Frame, traces: Sequence[Trace]
) -> list[Trace] | Failure:
    """Carry traces from a reduced working image to the stored one, and find their tips again at full resolution."""
    try:
        grey = squared(_picture(place, micrograph, sha256, frame.crop), micrograph.pixel_aspect).grey
    except UnreadableError as error:
        return Failure(error.reason)
    sharp = in_image(traces, grey, frame.scale, frame.polarity)
    # What made a tip doubtful over the series still does.
    sharp = [
        replace(new, uncertainty_px=old.uncertainty_px * frame.scale) for old, new in zip(traces, sharp, strict=True)
    ]
    return unsquared(sharp, frame, frame.scale)


def _picture(place: Place, micrograph: Micrograph, sha256: str, crop: Crop | None = None) -> Picture:
    """A micrograph without files was given as an array, which is in the cache."""
    if not micrograph.sources:
        return Picture(*place.cache.get(sha256))
    pyramid = open_pyramid(place.folder, micrograph, sha256, place.cache.folder)
    return pyramid.whole() if crop is None else pyramid.read(crop.box, crop.level)


def _packed(flat: Raster) -> Bytes:
    codes = np.empty(flat.shape, np.uint8)
    for band in (slice(top, top + _BAND_ROWS) for top in range(0, len(flat), _BAND_ROWS)):
        root = cv2.sqrt(np.minimum(np.abs(flat[band]), 1))
        codes[band] = cv2.convertScaleAbs(np.copysign(root, flat[band], out=root), alpha=127, beta=128)
    return codes


def _sparse(probability: Raster) -> tuple[NDArray[np.unsignedinteger], Bytes]:
    """The few pixels whose probability counts, and their probabilities from 0 to 255."""
    codes = cv2.convertScaleAbs(probability, alpha=255).ravel()
    places = np.flatnonzero(codes > 12)
    return places.astype(np.min_scalar_type(codes.size)), codes[places]


def _pixels(place: Place, name: str) -> tuple[Bytes, Mask]:
    codes, bits = place.cache.get(pixels_of(name))
    return codes, _unpacked(bits, codes.shape)


def _unpacked(bits: Bytes, shape: tuple[int, ...]) -> Mask:
    return np.unpackbits(bits, count=shape[0] * shape[1]).reshape(shape).view(np.bool_)


def _void(bits: Bytes | None, shape: tuple[int, ...]) -> Mask | None:
    return None if bits is None else _unpacked(bits, shape)


def _within(usable: Mask, region: Points | None) -> Mask:
    return usable if region is None else usable & region_mask(region, usable.shape)


def kept_view(place: Place, name: str) -> View:
    codes, usable = _pixels(place, name)
    return View(cv2.LUT(codes, _LOGS), usable)


def _scene(place: Place, names: tuple[str, str], region: Points | None, lost: Sequence[Points]) -> Scene:
    codes, usable = _pixels(place, names[0])
    rest, (places, values), void = place.cache.get(pixels_of(names[1]))
    probability = np.zeros(codes.shape, np.uint8)
    probability.ravel()[places] = values
    if lost:
        drawn = np.zeros_like(probability)
        lines = [np.rint(16 * resample(line, 2)).astype(np.int32) for line in lost]
        cv2.polylines(drawn, lines, False, 230, 2, cv2.LINE_AA, shift=4)
        np.maximum(probability, drawn, out=probability)
    view = View(cv2.LUT(codes if rest is None else rest, _LOGS), _within(usable, region))
    return Scene(view, probability, _void(void, codes.shape))
