"""First guesses at how two replicas lie on each other, from the surface's marks."""

from collections.abc import Callable, Iterator

import cv2
import numpy as np
from numpy.typing import NDArray

from replica.cracks.rasters import Raster, grown, spread
from replica.cracks.traces import Points
from replica.tracking.views import View
from replica.tracking.warps import Warp, lattice

_MOST_FEATURES = 2500
_LEAST_MATCHES = 5
_THUMBNAIL_PX = 128
_TURN_DEG = 3
_SLACK_PX = 2.5  # how far shrinkage and warp move a mark from where a rigid fit puts it, in a view's pixels

Descriptors = NDArray[np.float32]
Features = tuple[Points, Descriptors]
Detector = Callable[[View], Features]
"""`features`, or a function that remembers its answers."""


def guesses(one: View, other: View, detect: Detector) -> Iterator[tuple[Points, Points]]:
    """Sets of matching positions that each agree with one shift, turn, zoom and perhaps mirror; the largest first."""
    (here, marks), (there, other_marks) = detect(one), detect(other)
    if min(len(here), len(there)) < _LEAST_MATCHES:
        return
    slack = _SLACK_PX * other.step[0]
    found = []
    for mirror in (1, -1):
        ours, theirs = _pairs(marks if mirror == 1 else _mirrored(marks), other_marks)
        # SIFT gives one spot several times, once per direction; each must vote once.
        pairs = np.column_stack([here[ours], there[theirs]])
        for columns in (slice(0, 2), slice(2, 4)):
            pairs = pairs[np.unique(pairs[:, columns].round(), axis=0, return_index=True)[1]]
        found.append(_consensus(pairs, mirror, slack))
        # Dust on the camera and burnt-in text stand still while the replica moves, so also fit without those.
        still = np.hypot(*(pairs[:, :2] - pairs[:, 2:]).T) < slack
        if mirror == 1 and still.sum() >= _LEAST_MATCHES:
            found.append(_consensus(pairs[~still], mirror, slack))
    for pairs in sorted(found, key=len, reverse=True):
        if len(pairs) >= _LEAST_MATCHES:
            yield pairs[:, :2], pairs[:, 2:]


def correlated(one: View, other: View, zoom: float) -> list[Warp]:
    """The likeliest warps at the calibrated zoom, by correlating thumbnails at every turn, face up and face down.

    Slower than features, but it needs no mark to look the same twice, which none does once a surface has roughened.
    """
    factor = max(max(one.shape), max(other.shape) / zoom) / _THUMBNAIL_PX
    ours, theirs = one.reduced(factor), other.reduced(factor * zoom)
    size = _THUMBNAIL_PX * 3 // 2
    if max(*ours.flat.shape, *theirs.flat.shape) > size:
        return []
    marks, other_marks = _thumbnail(ours), _thumbnail(theirs)
    spectrum = cv2.dft(np.pad(other_marks, [(0, size - n) for n in other_marks.shape]))
    middle, peaks = (np.array(marks.shape[::-1]) - 1) / 2, []
    for mirror in (1, -1):
        for angle in np.radians(np.arange(0, 360, _TURN_DEG)):
            turn = np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]]) * (mirror, 1)
            turned = cv2.warpAffine(marks, np.c_[turn, size / 2 - turn @ middle], (size, size))
            scores = cv2.idft(cv2.mulSpectrums(spectrum, cv2.dft(turned), 0, conjB=True), flags=cv2.DFT_REAL_OUTPUT)
            _, peak, _, shift = cv2.minMaxLoc(scores)
            # Shifts wrap around; take the one that puts the middle of `one` nearest to that of `other`.
            centre = (np.array(other_marks.shape[::-1]) - 1) / 2
            peaks.append((peak, turn, (np.add(shift, size / 2) - centre + size / 2) % size - size / 2 + centre))
    peaks.sort(key=lambda found: -found[0])
    points = lattice(marks.shape)
    return [
        Warp.fit(one.shape, ours.unreduced(points), theirs.unreduced((points - middle) @ turn.T + centre), 1e6)
        for peak, turn, centre in peaks[:2]
        if peak > 1.3 * peaks[len(peaks) // 2][0]
    ]


def _thumbnail(view: View) -> Raster:
    band = cv2.GaussianBlur(view.flat, (0, 0), 0.6) - cv2.GaussianBlur(view.flat, (0, 0), 2.5)
    return np.tanh(band / (3 * spread(band))) * view.usable


def features(view: View) -> Features:
    """The positions of a view's marks, unreduced, and their SIFT descriptors, which are whole numbers up to 255."""
    # Saturating the contrast lets the faint marks of a polished surface count beside bubbles and cracks.
    grey = (128 + 127 * np.tanh(view.flat / (5 * spread(view.flat)))).astype(np.uint8)
    mask = (~grown(~view.usable, 6)).view(np.uint8)
    points, marks = cv2.SIFT_create(_MOST_FEATURES, contrastThreshold=0.02).detectAndCompute(grey, mask)
    if not points:
        return np.empty((0, 2)), np.empty((0, 128), np.float32)
    # OpenCV's SIFT doubles the image first, and reports positions a quarter of a pixel too far on.
    return view.unreduced(np.array([point.pt for point in points]) - 0.25), marks


def _mirrored(marks: Descriptors) -> Descriptors:
    """What the descriptors would be face down: the 4 × 4 cells' rows and the 8 directions run backwards."""
    return np.roll(marks.reshape(-1, 4, 4, 8)[:, ::-1, :, ::-1], 1, axis=3).reshape(-1, 128)


def _pairs(ours: Descriptors, theirs: Descriptors) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """Indices of the features whose best match is clearly better than their second best (Lowe's test)."""
    distance = -2 * ours @ theirs.T
    distance += (theirs**2).sum(axis=1)
    distance += (ours**2).sum(axis=1)[:, None]
    rows, best = np.arange(len(ours)), distance.argmin(axis=1)
    nearest = distance[rows, best]
    distance[rows, best] = np.inf
    clear = nearest < 0.85**2 * distance.min(axis=1)
    return rows[clear], best[clear]


def _consensus(pairs: NDArray[np.float64], mirror: int, slack_px: float) -> NDArray[np.float64]:
    if len(pairs) < _LEAST_MATCHES:
        return pairs[:0]
    matrix, agree = cv2.estimateAffinePartial2D(
        pairs[:, :2] * (mirror, 1),
        pairs[:, 2:].copy(),
        ransacReprojThreshold=slack_px,
        maxIters=10_000,
        confidence=0.999,
    )
    if matrix is None or not 1 / 25 < np.hypot(*matrix[0, :2]) < 25:
        return pairs[:0]
    return pairs[agree.ravel() > 0]
