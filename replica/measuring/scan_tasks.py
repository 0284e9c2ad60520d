"""The tasks that register and search whole scans, and cut their sites. None holds more than a few megapixels."""

from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache
from itertools import compress

import cv2
import numpy as np

from replica.cracks.crack_options import CrackOptions
from replica.cracks.preparation.scale_and_polarity import Hint, Trial
from replica.cracks.preparation.working_image import Prepared
from replica.cracks.rasters import Mask, grown, reduced, reduced_mask, region_mask, spread, tiles
from replica.cracks.traces import Points, Trace
from replica.measuring.field_jobs import Member
from replica.measuring.field_tasks import keep_view, kept_view, link
from replica.measuring.scan_records import Scan, Scans
from replica.microscope.formats.image_files import UnreadableError
from replica.microscope.micrograph_pixels import open_pyramid
from replica.microscope.micrographs import Micrograph
from replica.microscope.pyramids import InMemory, Pyramid
from replica.tasks.scheduler import Failure, Place
from replica.tracking import sites
from replica.tracking.field_records import Crop, Frame, Registration
from replica.tracking.film import film_mask, near_border
from replica.tracking.registration import constellations
from replica.tracking.registration.replica_pairs import register_near
from replica.tracking.smoothness import is_smooth_curve
from replica.tracking.views import View, logarithmic
from replica.tracking.warps import Floats, Warp
from replica.tracking.working_frames import framed_crop, tried_out

_OVERVIEW_PIXELS = 2.2e6
_SAMPLE_PX = 768  # the side of the crop on which the polarity and the scale are tried
_MARKED_PIXELS, _MOST_REDUCED = 3e5, 4.0  # marks are sought in about so many pixels, but pits are lost from further off
_TILE_PIXELS = 2e6  # working pixels that are searched at once
_CELL_PX = 64  # working pixels; tiles are made of such cells
_SLIVER_PX = 250  # no two films are cut alike. A narrower strip that later ones lack is not worth tiles of its own
_KEPT_REPLICAS = 8
_MARGIN_PX = 40  # around a tile, so that a crack on its edge is whole in one
# The confidence on one replica from which a trace is worth a site, where growth may raise it; and on a second look.
_LEAST_CONFIDENCE, _LEAST_AGAIN = 0.03, 0.4


def overview(place: Place, micrograph: Micrograph, sha256: str) -> Frame | Failure:
    """Flatten a reduced picture of the whole replica, in which only the film is usable."""
    try:
        pyramid = open_pyramid(place.folder, micrograph, sha256, place.cache.folder)
    except UnreadableError as error:
        return Failure(error.reason)
    level = pyramid.level_within(_OVERVIEW_PIXELS)
    crop, options = Crop((0, 0, *pyramid.shapes[level][::-1]), level), CrackOptions(polarity="dark")
    film = film_mask(pyramid.whole(level), least_corners=4 if isinstance(pyramid, InMemory) else 1)
    frame, prepared, _ = framed_crop(pyramid, crop, micrograph, options, film)
    keep_view(place, prepared)
    return replace(frame, pixels_sha256=pyramid.pixels_sha256)


def trials(place: Place, member: Member, options: CrackOptions, point_px: Points | None) -> list[Trial]:
    """Try the polarities and scales around the user's point, or else around the longest line of the overview."""
    middle_px = point_px
    if middle_px is None:
        view = kept_view(place, member.view)
        marks = (np.abs(view.flat) > 6 * spread(view.flat)) & ~grown(~view.usable, 8)
        _, labels, boxes, _ = cv2.connectedComponentsWithStats(marks.view(np.uint8))
        # The area counts too, so that a faint scratch does not outdo a bold crack.
        worth = np.hypot(*boxes[:, 2:4].T) * np.bincount(labels.ravel(), (np.abs(view.flat) * marks).ravel())
        line = np.argwhere(labels == worth.argmax())[:, ::-1]
        middle_px = member.frame.stored(line[len(line) // 2])
    crop = Crop.around(middle_px[None], _SAMPLE_PX / 2, (member.frame.height_px, member.frame.width_px))
    hint = Hint(None if point_px is None else point_px - crop.corners_px[0])
    tried = tried_out(_pyramid(place, member).read(crop.box), member.micrograph, options, hint)
    # One bold crack must not make the whole scan so coarse that the fine ones are lost.
    usual = min(trial.crack_scale for trial in tried if trial.coarseness == 1)
    return [replace(trial, crack_scale=min(trial.crack_scale, usual)) for trial in tried]


def tie(place: Place, later: Member, earlier: Member) -> Registration | None:
    """Register two overviews, one of which may show a small part of the other."""
    pair = sorted((later, earlier), key=lambda member: member.area_um2)
    coarser_um = max(member.micrograph.um_per_px for member in pair)
    um_per_px = float(np.clip(np.sqrt(pair[0].area_um2 / _MARKED_PIXELS), coarser_um, _MOST_REDUCED * coarser_um))
    found = constellations.matched(*(_marks(place, member, um_per_px) for member in pair))
    if found is None:
        return link(place, later.view, earlier.view, later.um_per_px / earlier.um_per_px)
    here, there = (
        member.frame.working(points * um_per_px / _pixel_um(member) - 0.5)
        for member, points in zip((later, earlier), found if pair[0] is later else found[::-1], strict=True)
    )
    close = np.ones(len(here), bool)
    for _ in range(3):  # some marks have met by chance
        warp = Warp.fit(later.frame.shape, here[close], there[close], stiffness=1.0)
        misfit_px = np.hypot(*(warp(here) - there).T)
        close = misfit_px <= 3 * np.median(misfit_px)
    return Registration(warp, int(close.sum()), float(np.sqrt(np.mean(misfit_px[close] ** 2))) / warp.zoom, 1.0, 1.0)


def _marks(place: Place, member: Member, um_per_px: float) -> Points:
    """The marks on the film, in pixels of `um_per_px` from the picture's corner."""
    pyramid, film = _pyramid(place, member), _film(place, member)
    factor = um_per_px / member.micrograph.um_per_px
    level = min(int(np.log2(factor) + 0.01), pyramid.levels - 1)
    rest, found = max(1.0, factor / 2**level), []
    for (rows, columns), _, _ in tiles(pyramid.shapes[level], round(1600 * rest), 0):
        crop = Crop((columns.start, rows.start, columns.stop, rows.stop), level)
        grey, usable = pyramid.read(crop.box, level).grey, _on_film(film, member.frame, crop)
        points = constellations.marks(reduced(grey, rest), reduced_mask(usable, rest))
        found.append((points + 0.5) * rest * 2**level + crop.corners_px[0])
    return constellations.without_repeats(np.vstack(found) * _pixel_um(member) / um_per_px)


def _pixel_um(member: Member) -> Floats:
    return member.micrograph.um_per_px * np.array([1, member.micrograph.pixel_aspect])


def film_of(place: Place, scan: Scan) -> tuple[Points, float]:
    """Points along the film's outline, and the area that is searched; both in stored pixels."""
    frame, film = scan.overview.frame, _film(place, scan.overview)
    outline = frame.stored(np.argwhere(near_border(film, 1))[:, ::-1].astype(float))
    return outline, np.count_nonzero(_searchable(place, scan)) * frame.step[0] * frame.step[1]


def _searchable(place: Place, scan: Scan) -> Mask:
    film, frame = _film(place, scan.overview), scan.overview.frame
    return film if scan.region is None else film & region_mask(frame.working(scan.region), film.shape)


def search_tiles(place: Place, scans: Scans, loaded: Sequence[int]) -> list[tuple[int, int, Crop]]:
    """Each place is searched on the last replica that shows it, and twice as coarsely on the one before.

    A tile is given as its replica, its coarseness and its crop.
    """
    films, crops = [_searchable(place, scan) for scan in scans.replicas], []
    for position, (index, unseen, seen_once) in enumerate(sites.searched_again(films, scans.layout, loaded[::-1])):
        scan, frame = scans.replicas[index], scans.replicas[index].overview.frame
        zoom = scan.scale / frame.step[0]
        sliver = np.ones((round(_SLIVER_PX * zoom) | 1,) * 2, np.uint8)
        first, second = (
            cv2.morphologyEx(m.view(np.uint8), cv2.MORPH_OPEN, sliver) > 0 for m in (unseen, unseen | seen_once)
        )
        first = first if position else unseen
        for coarser, wanted in ((1, first), (2, second & ~first)):
            side, crop_of = zoom * coarser, scans.coarser(coarser).crop
            boxes = sites.tiles_over(wanted, max(1, round(_CELL_PX * side)), _TILE_PIXELS * side**2)
            crops += [(index, coarser, crop_of(frame.stored(box - 0.5), index, index, _MARGIN_PX)) for box in boxes]
    return crops


def candidates(place: Place, scans: Scans, index: int, crop: Crop, subtract: bool, again: bool) -> list[Trace]:
    """What may be cracks in a tile, in stored pixels. The surface of the first replica is taken out if `subtract`.

    If a later replica was searched here, this is only to look `again`, for what that one may hide or have lost.
    """
    scan = scans.replicas[index]
    frame, prepared = _cut(place, scan, crop)
    rest, surface = View(logarithmic(prepared.flat), prepared.usable), None
    if subtract and (bare := _beside(place, scans, crop.corners_px, index, 0)):
        surface = bare[1], register_near(rest, bare[1], scans.guess(frame, index, bare[0], 0))
    least = min(_LEAST_AGAIN if again else _LEAST_CONFIDENCE, scan.options.min_confidence)
    traces = sites.likely_cracks(rest, surface, scan.options, least)
    paths = [frame.stored(trace.path_px) for trace in traces]
    # Such a line is dirt unless the replica before or after has it too.
    doubted = np.array([again or is_smooth_curve(trace.path_px) for trace in traces], bool)
    doubted &= bool(neighbours := scans.neighbours(index))
    for other in neighbours:
        if doubted.any() and (beside := _beside(place, scans, crop.corners_px, index, other)):
            lines = [beside[0].working(scans.carried(path, index, other)) for path in compress(paths, doubted)]
            doubted[doubted] = ~sites.dark_along(beside[1], lines)
    return [Trace(path) for path in compress(paths, ~doubted)]


def _beside(place: Place, scans: Scans, box: Floats, source: int, target: int) -> tuple[Frame, View] | None:
    """What another replica shows of a box; None if it lies outside."""
    scan, crop = scans.replicas[target], scans.crop(box, source, target, _MARGIN_PX)
    if crop.size_px.min() < _MARGIN_PX * scan.scale:
        return None
    frame, prepared = _cut(place, scan, crop)
    return frame, View(logarithmic(prepared.flat), prepared.usable)


def gather(place: Place, lines: Sequence[Trace], scale: float, room_px: float, most_area_px: float) -> Floats:
    """See `replica.tracking.sites.gathered`."""
    return sites.gathered([line.path_px for line in lines], scale, room_px, most_area_px)


def view(place: Place, scan: Scan, crop: Crop) -> Frame:
    """Flatten the film in one crop."""
    frame, prepared = _cut(place, scan, crop)
    keep_view(place, prepared)
    return frame


def link_near(place: Place, later: str, earlier: str, guess: Registration) -> Registration:
    """Register two crops of a site."""
    return register_near(kept_view(place, later), kept_view(place, earlier), guess)


def _cut(place: Place, scan: Scan, crop: Crop) -> tuple[Frame, Prepared]:
    member = scan.overview
    within = _on_film(_film(place, member), member.frame, crop)
    if scan.region is not None:
        within &= region_mask((scan.region - crop.corners_px[0]) / 2**crop.level, within.shape)
    return framed_crop(_pyramid(place, member), crop, member.micrograph, scan.options, within)[:2]


def _on_film(film: Mask, frame: Frame, crop: Crop) -> Mask:
    """The overview's mask, on the pixels of a crop."""
    left, top, right, bottom = crop.box
    x, y = (
        np.minimum((np.arange(*span) + 0.5) * 2**crop.level / step, size - 1).astype(int)
        for span, step, size in zip(((left, right), (top, bottom)), frame.step, film.shape[::-1], strict=True)
    )
    return film[:, x][y]


def _pyramid(place: Place, member: Member) -> Pyramid:
    return _opened(place.folder, member.micrograph, member.sha256, place.cache.folder)


def _film(place: Place, member: Member) -> Mask:
    return _usable(replace(place, name=""), member.view)


# A worker cuts hundreds of crops from the same few replicas.
_opened = lru_cache(_KEPT_REPLICAS)(open_pyramid)
_usable = lru_cache(_KEPT_REPLICAS)(lambda place, name: kept_view(place, name).usable)
