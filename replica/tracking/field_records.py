"""What the steps of tracking hand to each other. Loads no image library."""

from collections.abc import Sequence, Sized
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from replica.cracks.crack_options import Polarity
from replica.cracks.traces import Points, Trace, arc_px
from replica.tracking.warps import Floats, Shape, Warp, inside

LEAST_PX = 8  # the shortest crack that is told from a speck, in working pixels
_LEAST_IN_A_CROWD_PX = 2  # among hundreds of cracks, a speck is likelier one more than not
_EDGE_PX = 24  # a trace that ends this near a side of a crop may go on beyond it
ROOM_PX = 110  # working pixels around a crack, in which to register and to find more of it
LEAST_SIDE_PX = 48  # of a crop that is worth searching, in working pixels
_UNHALVED_PIXELS = 4e6  # a smaller crop is read at full resolution, for its tips, whatever its working scale
_MOST_MENDED = 30
_CROWDED_PER_MEGAPIXEL = 100


def is_crowded(traces: Sized, shape: Shape) -> bool:
    """Whether cracks are so many that they touch by chance, and one more short trace is likelier a crack than not."""
    return len(traces) > max(12, _CROWDED_PER_MEGAPIXEL * shape[0] * shape[1] / 1e6)


@dataclass(frozen=True)
class Crop:
    """A part of a stored picture, as its pyramid is read."""

    box: tuple[int, int, int, int]  # left, top, right and bottom, in the pixels of the level
    level: int = 0  # how many times the picture is halved

    @classmethod
    def around(cls, points_px: Points, room_px: float, shape: Shape, scale: float = 1.0) -> "Crop":
        """What holds some stored points and `room_px` working pixels around them, within a picture of `shape`."""
        room_px *= scale
        corners = np.clip([points_px.min(axis=0) - room_px, points_px.max(axis=0) + room_px], 0, shape[::-1])
        level = int(np.log2(scale)) if np.ptp(corners, axis=0).prod() > _UNHALVED_PIXELS else 0
        left, top, right, bottom = (corners.astype(int).ravel() >> level).tolist()
        return cls((left, top, right, bottom), level)

    @property
    def corners_px(self) -> Points:
        """Top left and bottom right, in stored pixels."""
        return np.reshape(self.box, (2, 2)) * 2.0**self.level

    @property
    def size_px(self) -> Points:
        """Width and height, in stored pixels."""
        return np.ptp(self.corners_px, axis=0)


@dataclass(frozen=True)
class Frame:
    """A replica's working image, whose pixels are square, beside its stored one. It may show only a crop of that."""

    shape: Shape  # of the working image
    width_px: int  # of the stored image
    height_px: int
    step: tuple[float, float]  # stored pixels per working pixel, along x and y
    scale: float  # by which the picture was reduced, once its pixels were square
    polarity: Polarity
    blur_px: float  # working pixels
    searched_area_px: float  # stored pixels
    flags: tuple[str, ...]
    pixels_sha256: str = ""  # of the stored picture
    crop: Crop | None = None

    @property
    def corner(self) -> Points:
        """Where the working image begins, in stored pixels."""
        return np.zeros(2) if self.crop is None else self.crop.corners_px[0]

    @property
    def to_stored(self) -> Floats:
        """The 3 × 3 map from working pixels to stored ones."""
        (x, y), (left, top) = self.step, self.corner
        return np.array([[x, 0, left + (x - 1) / 2], [0, y, top + (y - 1) / 2], [0, 0, 1]])

    def cuts(self, points_px: Points) -> NDArray[np.bool_]:
        """Which stored points lie at or beyond a side of the crop, where the picture goes on."""
        if self.crop is None:
            return np.zeros(len(points_px), bool)
        (low, high), near = self.crop.corners_px, _EDGE_PX * self.step[0]
        goes_on = low > 0, high < np.subtract((self.width_px, self.height_px), 2**self.crop.level)
        return ((points_px < low + near) & goes_on[0] | (points_px > high - near) & goes_on[1]).any(axis=1)

    def stored(self, points: Points) -> Points:
        return (points + 0.5) * self.step - 0.5 + self.corner

    def stored_trace(self, trace: Trace) -> Trace:
        if self.step == (1, 1) and self.crop is None:
            return trace
        path, *branches = map(self.stored, (trace.path_px, *trace.branches_px))
        return Trace(path, tuple(branches), trace.uncertainty_px * self.step[0], trace.flags)

    def working(self, points: Points) -> Points:
        return (points - self.corner + 0.5) / self.step - 0.5


@dataclass(frozen=True, eq=False)
class Registration:
    """How one replica lies on another, and how well."""

    warp: Warp
    matches: int  # patches of surface that visibly match under the warp
    residual_px: float  # their root mean square misfit
    agreement: float  # the share of the common area in which the surfaces visibly match
    likeness: float  # their mean correlation, which still tells good from better where all of them match

    @property
    def weak(self) -> bool:
        """Good enough to carry names across, but not to judge what is new or where a tip lies."""
        return self.agreement < 0.5 or self.matches < 8


@dataclass(frozen=True, eq=False)
class Search:
    """What the segmenter finds on one replica, in working pixels."""

    traces: tuple[Trace, ...]
    shape: Shape
    to_reference: Warp | None  # to the crack-free replica, if its surface was taken out first
    region: Points | None = None  # the corners of the part that was searched; None if all of it
    searched_share: float = 1.0  # of the usable pixels

    @property
    def longest(self) -> list[Trace]:
        """The traces worth looking for on later replicas."""
        return sorted(self.traces, key=lambda trace: -arc_px(trace.path_px)[-1])[:_MOST_MENDED]


def is_crowd(series: Sequence[Search], reference: Shape) -> bool:
    """Whether a series is crowded with cracks. Where the surface is known, marks beyond its reach do not count."""
    checked = [(search, search.to_reference) for search in series if search.to_reference is not None]
    if not checked:
        return any(is_crowded(search.traces, search.shape) for search in series)
    for search, warp in checked:
        middles = np.array([trace.path_px.mean(axis=0) for trace in search.traces if _is_long(trace)]).reshape(-1, 2)
        if is_crowded(middles[inside(warp(middles), reference, 10)], search.shape):
            return True
    return False


def detection_limits_px(series: Sequence[Search], groups: Sequence[Sequence[int]]) -> list[int]:
    """The shortest crack that each replica can show. Those of a group are registered to each other."""
    limits = [LEAST_PX] * len(series)
    for group in groups:
        if is_crowd([series[index] for index in group], series[0].shape):
            for index in group:
                limits[index] = _LEAST_IN_A_CROWD_PX
    return limits


def _is_long(trace: Trace) -> bool:
    return bool(np.hypot(*(trace.path_px[-1] - trace.path_px[0])) >= 1.5 * LEAST_PX)


@dataclass(frozen=True, eq=False)
class WorkingPoint:
    """A point that the user names, in the working pixels of one replica."""

    index: int
    point: Points
    named: str  # as the user gave it


@dataclass(frozen=True, eq=False)
class ReplicaFacts:
    """What is known of a field's replicas. The lists have an entry for each replica, in order of cycles."""

    um_per_px: Sequence[float]  # of working pixels; only their ratios matter
    load_axes_deg: Sequence[float]
    least_px: Sequence[float]  # the detection limit: no shorter trace is reported
    crack_free: bool  # whether the first replica is from before any load
    min_confidence: float
    confidence_file: str  # of the model that weighs the tracks
    given: bool = False  # the traces are from the user's masks, so they are neither retraced nor doubted


@dataclass(frozen=True, eq=False)
class FieldResult:
    """A field's cracks, replica by replica, in working pixels. They are known by rank: 0 is the dominant one."""

    traces: Sequence[Sequence[Trace]]
    ranks: Sequence[NDArray[np.intp]]  # of each trace's crack
    joined: dict[tuple[int, int], tuple[int, ...]]  # a replica and a crack → the cracks that have just joined it
    flags: tuple[tuple[str, ...], ...]  # of each replica
    followed: bool  # whether the dominant crack is one that the user named
    kept: int  # how many tracks count as cracks; those of later ranks are set aside
    confidence: Floats  # by rank
    evidence: Floats  # by rank; see `replica.tracking.evidence.track_features`
