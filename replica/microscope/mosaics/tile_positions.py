"""Where a replica's images lie: roughly by a search or by the stage, and then by one fit to all their marks."""

from itertools import combinations

import numpy as np
from numpy.typing import NDArray

from replica.microscope.mosaics.overlap import (
    Pose,
    Tie,
    common_box,
    find_blurred_shift,
    find_shift,
    find_turn,
    moved,
    reduction_for,
    shifted,
    tie_points,
)
from replica.microscope.mosaics.tiles import Tiles

Layout = dict[int, Pose]
"""The poses of images that overlap one another, by their numbers."""
Ties = list[tuple[int, int, Tie]]

STAGE_REACH = 0.04  # of a tile's side: how far from the stage's word its marks are sought. Real stages err by up to 3%
_STAGE_ERROR = 0.004  # of a tile's side: the usual error of one position, 5 px in 1280
_OF_A_PEAK = 0.25  # the error of a tie, as a share of the width of its peak
_ONLY_MOVED_PX = 0.6  # a misfit below this is not worth resampling for
_LEAST_OVERLAP = 0.015  # of a tile's area; corners share less
_MOST_PARTNERS = 8
_PATCHES = 6  # each way in an overlap, so that a turn shows
_FREE, _FIXED = 1e-6, 1e9  # stiffnesses


def overlapping_sets(tiles: Tiles) -> list[Layout]:
    """The images that hang together, each with its pose to within a pixel of the sketches."""
    home = {number: {number: np.eye(3)} for number in range(len(tiles))}
    # Neighbours by name first: they mostly overlap, and a pair that is already in one set needs no search.
    pairs = sorted(combinations(home, 2), key=lambda pair: pair[1] - pair[0])
    next_ones, others = pairs[: len(home) - 1], pairs[len(home) - 1 :]
    searches = [(search, some) for some in (next_ones, others) for search in (find_shift, find_blurred_shift)]
    for search, some in (*searches, (find_turn, pairs)):
        for first, second in some:
            if home[first] is not home[second] and (pose := search(*map(tiles.sketch, (first, second)))) is not None:
                into_first = home[first][first] @ pose @ np.linalg.inv(home[second][second])
                for number, own in list(home[second].items()):
                    home[first][number], home[number] = into_first @ own, home[first]
    return list({id(layout): layout for layout in home.values()}.values())


def overlaps(layout: Layout, tiles: Tiles) -> list[tuple[int, int]]:
    """The pairs that share a part worth comparing, from the top down. In a deep focus stack, only near levels."""
    numbers = np.array(sorted(layout))
    centres = np.array([_centre(tiles, number, layout[number]) for number in numbers])
    pairs = []
    for at in np.argsort(centres[:, 1], kind="stable"):
        first, partners = int(numbers[at]), []
        near = np.abs(centres[at + 1 :] - centres[at]).max(axis=1) < tiles.side_px
        for second in numbers[at + 1 :][near].tolist():
            pose = np.linalg.inv(layout[first]) @ layout[second]
            left, top, right, bottom = common_box(tiles.shapes[first], tiles.shapes[second], pose)
            if (right - left) * (bottom - top) > _LEAST_OVERLAP * np.prod(tiles.shapes[first]):
                partners.append((first, second))
        pairs += partners[:: 1 + (len(partners) - 1) // _MOST_PARTNERS or 1]
    return pairs


def refined(rough: Layout, tiles: Tiles, *, staged: bool) -> tuple[Layout, float]:
    """Poses fitted to all overlaps at once, so that errors do not add up along a row, and their misfit in pixels.

    If the rough poses are the stage's, they count too, so that they place whatever has no marks.
    """
    reach_px = round(STAGE_REACH * tiles.side_px) if staged else 2 * reduction_for(tiles.side_px) + 6
    ties: Ties = []
    for first, second in overlaps(rough, tiles):
        greys = tiles.picture(first).grey, tiles.picture(second).grey
        pose = np.linalg.inv(rough[first]) @ rough[second]
        ties += [(first, second, tie) for tie in tie_points(*greys, pose, reach_px, 1 if staged else _PATCHES)]
    # The image nearest the top left keeps its pixels, whichever order the images came in.
    anchor = min(rough, key=lambda number: (round(rough[number][:2, 2].sum() / 8), number))
    rough = {number: np.linalg.inv(rough[anchor]) @ pose for number, pose in rough.items()}
    was_turned = any(np.abs(pose[:2, :2] - np.eye(2)).max() > 0.005 for pose in rough.values())
    layout, misfit_px = {number: shifted(*pose[:2, 2]) for number, pose in rough.items()}, 0.0
    if not ties and was_turned:
        return rough, 0.0
    if ties:
        stage_error_px = _STAGE_ERROR * tiles.side_px
        shift, stage = (stage_error_px**-2, (4 * stage_error_px) ** -2) if staged else (_FREE, _FIXED)
        layout, misfit_px = _fit(layout, ties, tiles, _stiffness(layout, anchor, shift, _FIXED, stage))
    if was_turned or (misfit_px > _ONLY_MOVED_PX and not staged):
        turned = _fit(rough, ties, tiles, _stiffness(rough, anchor, _FREE, 1e-3, _FIXED))
        if was_turned or turned[1] < 0.7 * misfit_px:
            return turned
    return {
        number: shifted(*(pose[:2, 2] - layout[anchor][:2, 2]).round()) for number, pose in layout.items()
    }, misfit_px


def _centre(tiles: Tiles, number: int, pose: Pose) -> NDArray[np.float64]:
    return moved(np.array(tiles.shapes[number][::-1]) / 2, pose)


def _stiffness(layout: Layout, anchor: int, shift: float, turn: float, stage: float) -> NDArray[np.float64]:
    """What holds each unknown of `_fit` at 0, as 1 / variance."""
    own = np.tile([shift, shift, turn, turn], (len(layout), 1))
    if shift == _FREE:
        own[list(layout).index(anchor)] = _FIXED
    return np.r_[own.ravel(), [stage] * 4]


def _fit(start: Layout, ties: Ties, tiles: Tiles, stiffness: NDArray[np.float64]) -> tuple[Layout, float]:
    """Robust least squares for small corrections, all in pixels at a distance of one tile.

    Each image has four unknowns: x, y, a stretch and a turn. The last four are a matrix for the stage as a whole,
    whose steps are never quite as stated, nor square to the camera.
    """
    from scipy import sparse
    from scipy.sparse.linalg import spsolve

    slot = {number: 4 * at for at, number in enumerate(start)}
    centres = {number: _centre(tiles, number, pose) for number, pose in start.items()}

    def moves(number: int, point: NDArray[np.float64]) -> tuple[list[int], NDArray[np.float64]]:
        """Eight unknowns, and how each moves a point of an image."""
        (x, y), (u, v) = (point - centres[number]) / tiles.side_px, centres[number] / tiles.side_px
        columns = [*range(slot[number], slot[number] + 4), *range(len(stiffness) - 4, len(stiffness))]
        return columns, np.array([[1, 0, x, -y, u, v, 0, 0], [0, 1, y, x, 0, 0, u, v]])

    columns, values, gaps = [], [], []
    for first, second, tie in ties:
        a, b = moved(tie.first, start[first]), moved(tie.second, start[second])
        (own, forward), (other, backward) = moves(first, a), moves(second, b)
        whitening = np.linalg.inv(np.linalg.cholesky(tie.covariance)) / _OF_A_PEAK
        columns += 2 * (own + other)
        values.append(whitening @ np.hstack([forward, -backward]))
        gaps.append(whitening @ (b - a))
    gap = np.concatenate(gaps)
    design = sparse.csr_array((np.ravel(values), columns, np.arange(len(gap) + 1) * 16), (len(gap), len(stiffness)))
    misfits = np.hypot(*gap.reshape(-1, 2).T)
    for _ in range(6):  # from the rough poses on, a tie counts less the more it stands out
        weights = 1 / (1 + (misfits / max(2 * np.median(misfits), 1 / _OF_A_PEAK)) ** 2) ** 2
        weighted = design.T * weights.repeat(2)
        change = spsolve((weighted @ design + sparse.diags_array(stiffness)).tocsc(), weighted @ gap)
        misfits = np.hypot(*(design @ change - gap).reshape(-1, 2).T)
    layout = {}
    for number, pose in start.items():
        own, at_origin = moves(number, np.zeros(2))
        (x, y), (stretch, turn) = at_origin @ change[own], change[own[2:4]] / tiles.side_px
        layout[number] = np.array([[1 + stretch, -turn, x], [turn, 1 + stretch, y], [0, 0, 1]]) @ pose
    sharpest_px = _OF_A_PEAK * np.sqrt([np.linalg.eigvalsh(tie.covariance)[0] for _, _, tie in ties])
    return layout, float(np.percentile(misfits * sharpest_px, 80))
