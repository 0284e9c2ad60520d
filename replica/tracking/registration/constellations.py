"""Find one picture in another by the pattern of their pits and specks, as astronomers do with stars.

Triangles of neighbouring marks are matched by their sides, which no turn or mirror changes. So it needs the scales, but
only a few marks, and its time is in proportion to the area.
"""

from itertools import combinations

import cv2
import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree
from scipy.special import pdtrc

from replica.cracks.lines import Indices
from replica.cracks.neighbours import quick_tree
from replica.cracks.rasters import Grey, Mask, spread
from replica.cracks.traces import Points
from replica.tracking.film import near_border
from replica.tracking.warps import Floats

Complex = NDArray[np.complex128]

_AREA_PER_MARK_PX = 1000  # only the strongest marks count, which two replicas are likeliest to share
_CLEAR = 3  # times the noise
_ROUND = 0.17  # the determinant over the squared trace: 0.25 for a disc, and far less on a bubble's rim or a fibre
_NEIGHBOURS = 8  # enough that a mark has two of the surface among them, where three in four are dirt
_TRIANGLES, _MOST_NEIGHBOURS = 30_000, 20  # few marks can afford more neighbours, and need them
_SEED_MARKS = 800  # in the middle of the smaller picture, over which the film hardly stretches
_BATCH = 20_000  # marks of the larger picture whose triangles are held at once
# Two triangles are alike within the first, and twice that if their sides are as long as the second: film stretches.
_SIDES_PX, _LONG_PX = 1.0, 60
_NEAR_PX = 2.0  # within which two marks are the same; or twice that, where they are few and tiles are placed roughly
_TURN_DEG, _SHIFT_PX = 5, 24  # poses that are this near vote together
_TRIED_POSES = 40
_CHANCE = 1e-3  # that strangers match as well


def marks(grey: Grey, usable: Mask) -> Points:
    """The strongest spots, dark or bright. The determinant of the Hessian is nothing along a line, such as an edge."""
    light = cv2.GaussianBlur(np.sqrt(np.maximum(grey, 0), dtype=np.float32), (0, 0), 1.0)
    xx, yy, xy = (cv2.Sobel(light, cv2.CV_32F, *orders) for orders in ((2, 0), (0, 2), (1, 1)))
    strength = (xx * yy - xy * xy) * (usable & ~near_border(usable, 4))
    peaks = (strength == cv2.dilate(strength, np.ones((7, 7), np.uint8))) & (strength > (_CLEAR * spread(xx)) ** 2)
    peaks &= strength > _ROUND * (xx + yy) ** 2
    y, x = np.nonzero(peaks)
    best = np.argsort(-strength[y, x], kind="stable")[: np.count_nonzero(usable) // _AREA_PER_MARK_PX]
    y, x = y[best], x[best]
    # The top of a parabola through each peak and its two neighbours.
    before, after = (np.column_stack([strength[y, x + by], strength[y + by, x]]) for by in (-1, 1))
    return np.column_stack([x, y]) + 0.5 * (after - before) / (2 * strength[y, x, None] - before - after + 1e-12)


def without_repeats(points: Points) -> Points:
    """Leave out the camera's dust, which a stitched picture repeats at the step of its tiles."""
    if len(points) < _NEIGHBOURS:
        return points
    some = _complex(_middle(points, 2 * _SEED_MARKS))
    steps = np.round((some[:, None] - some)[np.triu_indices(len(some), 1)] / _NEAR_PX)
    steps, counts = np.unique(steps * np.where(steps.real + steps.imag < 0, -1, 1), return_counts=True)
    tree, repeats = quick_tree(points), np.zeros(len(points), int)
    for step in steps[np.argsort(-counts)[:8]][np.sort(-counts)[:8] < -8 - 3 * np.quantile(counts, 0.99)] * _NEAR_PX:
        for sign in (1, -1):
            repeats += tree.query(points + sign * np.array([step.real, step.imag]))[0] < _NEAR_PX
    return points[repeats < 2]


def matched(ours: Points, theirs: Points) -> tuple[Points, Points] | None:
    """The marks that two pictures of one scale share; None if no more than strangers might. `ours` is the smaller."""
    if min(len(ours), len(theirs)) <= _NEIGHBOURS:
        return None
    seed, tree = _middle(ours, _SEED_MARKS), quick_tree(theirs)
    poses, count = _poses(seed, theirs, tree)
    chance, partners = min(
        (_chance(seed, pose, theirs, tree, within_px) for pose in poses for within_px in (_NEAR_PX, 2 * _NEAR_PX)),
        key=lambda judged: judged[0],
        default=(1.0, np.empty(0, np.intp)),
    )
    if max(count, 1) * chance > _CHANCE:
        return None
    here, there = seed[partners >= 0], theirs[partners[partners >= 0]]
    # Each round takes in three times as many marks, so that shrinkage is known before it matters.
    for step in range(3 + int(np.log(max(1, len(ours) / _SEED_MARKS)) / np.log(3))):
        matrix = np.linalg.lstsq(np.c_[here, np.ones(len(here))], there, rcond=None)[0].T.astype(float)
        some = _middle(ours, _SEED_MARKS * 3**step)
        partners = _partners(some, matrix, tree, 2 * _NEAR_PX)
        here, there = some[partners >= 0], theirs[partners[partners >= 0]]
    return here, there


def _chance(seed: Points, pose: Floats, theirs: Points, tree: KDTree, within_px: float) -> tuple[float, Indices]:
    """The chance that as many marks meet by accident as do under a pose, and their partners."""
    partners = _partners(seed, pose, tree, within_px)
    met = theirs[partners[partners >= 0]]
    # Any pose was made from three marks, so only the others are evidence.
    if len(met) <= 3:
        return 1.0, partners
    spacing_px = np.median(tree.query(met[:20], _NEIGHBOURS + 1)[0][:, -1])
    expected = len(seed) * _NEIGHBOURS * (within_px / spacing_px) ** 2
    return float(pdtrc(len(met) - 4, expected)), partners


def _poses(seed: Points, theirs: Points, tree: KDTree) -> tuple[list[Floats], int]:
    """The 2 × 3 maps on which most pairs of like triangles agree, and how many pairs there are."""
    own = _triangles(seed, seed, quick_tree(seed))
    sides, pairs = quick_tree(_sides(own)), []
    for start in range(0, len(theirs), _BATCH):
        other = _triangles(theirs[start : start + _BATCH], theirs, tree)
        apart, like = sides.query(_sides(other), distance_upper_bound=_SIDES_PX)
        pairs.append(np.stack([own[like[np.isfinite(apart)]], other[np.isfinite(apart)]]))
    here, there = np.concatenate(pairs, axis=1)
    mirrored = _handedness(here) != _handedness(there)
    centre = _complex(seed).mean()
    here = np.where(mirrored[:, None], (here - centre).conj(), here - centre)
    turns, shifts = _rigid(here, there)
    cells = [np.angle(turns, deg=True) / _TURN_DEG, shifts.real / _SHIFT_PX, shifts.imag / _SHIFT_PX, mirrored]
    numbers = np.round(cells).astype(np.int64).T @ (1 << 48, 1 << 25, 2, 1)
    numbers, counts = np.unique(votes := numbers, return_counts=True)
    poses = []
    for number in numbers[np.argsort(-counts, kind="stable")[:_TRIED_POSES]]:
        voters = np.flatnonzero(votes == number)
        (turn,), (shift,) = _rigid(here[voters].reshape(1, -1), there[voters].reshape(1, -1))
        linear = np.array([[turn.real, -turn.imag], [turn.imag, turn.real]]) * (1, -1 if mirrored[voters[0]] else 1)
        poses.append(np.c_[linear, (shift.real, shift.imag) - linear @ (centre.real, centre.imag)])
    return poses, len(votes)


def _triangles(points: Points, among: Points, tree: KDTree) -> Complex:
    """Shape (triangles, 3): each point with each two of its neighbours, the nearer first."""
    count = min(int(np.clip(np.sqrt(2 * _TRIANGLES / len(among)), _NEIGHBOURS, _MOST_NEIGHBOURS)), len(among) - 1)
    neighbours = tree.query(points, count + 1)[1]
    corners = [(0, *pair) for pair in combinations(range(1, count + 1), 2)]
    return _complex(among)[neighbours[:, corners].reshape(-1, 3)]


def _sides(triangles: Complex) -> Floats:
    return _LONG_PX * np.log1p(np.abs(triangles - np.roll(triangles, 1, axis=1)) / _LONG_PX)


def _handedness(triangles: Complex) -> Mask:
    return ((triangles[:, 1] - triangles[:, 0]).conj() * (triangles[:, 2] - triangles[:, 0])).imag > 0


def _rigid(here: Complex, there: Complex) -> tuple[Complex, Complex]:
    """For each row, the turn and then the shift that best take its points `here` to those `there`."""
    middle, other_middle = here.mean(axis=1), there.mean(axis=1)
    turns = np.exp(1j * np.angle(((here - middle[:, None]).conj() * (there - other_middle[:, None])).sum(axis=1)))
    return turns, other_middle - turns * middle


def _partners(points: Points, matrix: Floats, tree: KDTree, within_px: float) -> Indices:
    """The mark on which each point lands, or -1."""
    apart, nearest = tree.query(points @ matrix[:, :2].T + matrix[:, 2], distance_upper_bound=within_px)
    return np.where(np.isfinite(apart), nearest, -1)


def _middle(points: Points, count: int) -> Points:
    return points[np.argsort(np.hypot(*(points - np.median(points, axis=0)).T), kind="stable")[:count]]


def _complex(points: Points) -> Complex:
    return points[:, 0] + 1j * points[:, 1]
