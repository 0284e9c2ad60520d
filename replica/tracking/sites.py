"""Where on whole scans to search, and where to measure. A site is a box on the surface around some cracks."""

from collections.abc import Iterator, Sequence
from itertools import compress

import cv2
import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from replica.cracks.crack_options import CrackOptions
from replica.cracks.lines import Lines
from replica.cracks.neighbours import quick_tree
from replica.cracks.rasters import Mask, grown, holds, spread
from replica.cracks.single_image import findings
from replica.cracks.traces import Points, Trace, chord_px
from replica.tracking.evidence.track_features import EVIDENCE
from replica.tracking.field import Field, track
from replica.tracking.field_records import LEAST_PX, Registration, ReplicaFacts, Search
from replica.tracking.linking.back_trace import Replica
from replica.tracking.linking.profiles import Scene
from replica.tracking.linking.samples import Samples
from replica.tracking.registration.series_layout import Layout, Link
from replica.tracking.registration.surface import without_surface
from replica.tracking.views import View, logarithmic
from replica.tracking.warps import Floats

Boxes = Floats
"""Shape (boxes, 2, 2): the top left and the bottom right corner of each."""

_FULL = 0.7  # a box is not worth splitting if this share of it is wanted
_LONG_PX, _GAP_PX = 100, 150  # pieces this long and this near may be one crack, with a bubble or a tile's edge between
_LEAST_ON_THE_RIM = 0.3  # of confidence, where the crack-free replica has ended and every scratch is left
_DARK = 0.1  # of the ground; a crack that can be seen on two replicas is darker
_ROUGHLY_PX, _STRETCH_PX = 3, 20  # how well overviews place a line, and a stretch that no speck then covers


def searched_again(films: Sequence[Mask], layout: Layout, order: Sequence[int]) -> Iterator[tuple[int, Mask, Mask]]:
    """For each replica in `order`, the film that none before it shows, and the film that just one of them does."""
    for position, index in enumerate(order):
        times = np.zeros(films[index].shape, np.uint8)
        group = next(group for group in layout.groups(firm=True) if index in group)
        for other in (other for other in order[:position] if other in group):
            matrix = layout.affine(other, index)[:2]
            times += cv2.warpAffine(films[other].view(np.uint8), matrix, times.shape[::-1], flags=cv2.INTER_NEAREST)
            np.minimum(times, 2, out=times)
        yield index, films[index] & (times == 0), films[index] & (times == 1)


def tiles_over(wanted: Mask, cell_px: int, most_area_px: float) -> Boxes:
    """Boxes that cover a mask with little waste."""
    rows, columns = (-(-side // cell_px) for side in wanted.shape)
    padded = np.pad(wanted, [(0, -side % cell_px) for side in wanted.shape])
    cells = np.argwhere(padded.reshape(rows, cell_px, columns, cell_px).any(axis=(1, 3)))[:, ::-1]
    return _packed(np.stack([cells, cells + 1], axis=1) * float(cell_px), 4 * cell_px, most_area_px)


def likely_cracks(
    tile: View, surface: tuple[View, Registration] | None, options: CrackOptions, least_confidence: float
) -> list[Trace]:
    """A tile's traces, weighed as on a single image, or as in a series of two with the crack-free `surface`."""
    replicas: list[Replica] = []
    links: list[Link | None] = [None]
    warp = None
    if surface is not None:
        bare, warp = Scene(surface[0], np.zeros(surface[0].shape, np.uint8)), surface[1].warp
        tile = without_surface(tile, bare.rest, warp)
        replicas.append(Replica(0, Search((), bare.rest.shape, None), lambda: bare))
        links.append(Link(0, surface[1]))
    flat = np.expm1(tile.flat)
    found = findings(flat, tile.usable, options, closely=False)
    if not found.traces:
        return []
    scene = Scene(View(logarithmic(flat), tile.usable), cv2.convertScaleAbs(found.probability, alpha=255), found.void)
    replicas.append(Replica(len(replicas), Search(tuple(found.traces), tile.shape, warp), lambda: scene))
    count, layout = len(replicas), Layout([replica.search.shape for replica in replicas], links)
    facts = ReplicaFacts([1.0] * count, [90.0] * count, [LEAST_PX] * count, count > 1, 0, str(options.confidence_file))
    result = track(Field(layout, replicas, facts))
    least = np.full(len(result.confidence), least_confidence)
    if surface is not None:
        least[result.evidence[:, list(EVIDENCE).index("checked")] == 0] = max(least_confidence, _LEAST_ON_THE_RIM)
    return list(compress(result.traces[-1], (result.confidence >= least)[result.ranks[-1]]))


def dark_along(view: View, paths: Sequence[Points]) -> Mask:
    """Which of some roughly placed lines have a stretch on something dark that is more than a speck."""
    smooth = cv2.GaussianBlur(view.flat, (0, 0), 0.6)
    dark = grown(smooth < min(-_DARK, -6 * spread(smooth)), _ROUGHLY_PX)
    lines = Samples.of(paths).evenly()[0]
    return lines.sum(lines.smooth(holds(dark, lines.points), _STRETCH_PX // 2) > 0.9) > 0


def gathered(paths: Sequence[Points], scale: float, room_px: float, most_area_px: float) -> Boxes:
    """The sites of some traces. Traces share one if that saves work, given the `room_px` that each needs around it."""
    boxes = np.array([(path.min(axis=0), path.max(axis=0)) for path in paths]).reshape(-1, 2, 2)
    long = np.flatnonzero([chord_px(path) > _LONG_PX * scale for path in paths])
    if len(long):
        ends = Lines.of([paths[number][[0, -1]] for number in long.tolist()]).points
        pairs = quick_tree(ends).query_pairs(_GAP_PX * scale, output_type="ndarray").T // 2
        count, owner = connected_components(coo_array((np.ones(pairs.shape[1]), pairs), (len(long),) * 2))
        boxes[long] = np.array([_around(boxes[long[owner == crack]]) for crack in range(count)])[owner]
    margin = np.array([[-room_px], [room_px]])
    boxes = np.unique(boxes, axis=0) + margin
    large = _areas(boxes) > most_area_px  # and so perhaps measured too coarsely for the small cracks within them
    sites = _packed(boxes[~large], 0, most_area_px)
    sites = sites[np.argsort(-_areas(sites), kind="stable")]
    within = [((sites[:n, 0] <= site[0]) & (sites[:n, 1] >= site[1])).all(axis=1).any() for n, site in enumerate(sites)]
    return np.concatenate([boxes[large], sites[~np.array(within, bool)]]) - margin


def _packed(boxes: Boxes, least_side_px: float, most_area_px: float) -> Boxes:
    """Fewer boxes that hold the given ones. A set is halved for as long as its box is too large, or mostly waste."""
    if len(boxes) < 2:
        return boxes
    whole, middles = _around(boxes), boxes.mean(axis=1)
    area, axis = _areas(whole), np.ptp(middles, axis=0).argmax()
    first = middles[:, axis] < (middles[:, axis].min() + middles[:, axis].max()) / 2
    full = _areas(boxes).sum() >= _FULL * area or np.ptp(whole, axis=0).max() <= least_side_px
    if not first.any() or (full and area <= most_area_px):
        return whole[None]
    return np.concatenate([_packed(boxes[half], least_side_px, most_area_px) for half in (first, ~first)])


def _around(boxes: Boxes) -> Floats:
    return np.array([boxes[:, 0].min(axis=0), boxes[:, 1].max(axis=0)])


def _areas(boxes: Boxes) -> Floats:
    return np.ptp(boxes, axis=-2).prod(axis=-1)
