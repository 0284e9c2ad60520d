"""What one replica shows along given lines: how deep a dark ridge lies under each, and what hides it."""

from dataclasses import dataclass
from functools import cached_property

import cv2
import numpy as np
from numpy.typing import NDArray

from replica.cracks.lines import Values
from replica.cracks.rasters import Mask, Raster, holds, sample, spread
from replica.cracks.traces import Points
from replica.tracking.linking.samples import Samples
from replica.tracking.views import View
from replica.tracking.warps import inside

_SIDES_PX = np.array([3.0, 5.0, 8.0])  # where the ground beside a crack is read
_NOISE_IN_THE_DARK = 0.4  # of the depth


@dataclass(frozen=True, eq=False)
class Scene:
    """One replica as tracking sees it."""

    rest: View  # the flat image, less the surface where an earlier replica shows it
    probability: NDArray[np.uint8]  # of a crack, 0 to 255
    void: Mask | None = None  # the rims of notches, holes and the specimen's edge; None if there are none

    @cached_property
    def smooth(self) -> Raster:
        return cv2.GaussianBlur(self.rest.flat, (0, 0), 0.7)

    @cached_property
    def noise(self) -> float:
        """The standard deviation of a ridge's depth on bare ground."""
        rows = self.smooth[:: max(1, len(self.smooth) // 100)]
        return max(spread(rows[:, 4:] - rows[:, :-4]) * 0.85, 0.002)

    def sees(self, points: Points) -> Mask:
        return inside(points, self.rest.flat.shape) & at(self.rest.usable, points).astype(bool)


@dataclass(frozen=True, eq=False)
class Profile:
    """A value per sample of some lines."""

    depth: Values  # of the line below the darker of its two sides
    narrow: Values  # the same, with the sides read close by: much less than `depth` on a speck or a fold
    hidden: Mask  # dark on both sides too: a bubble, or a fibre that crosses
    visible: Mask
    likely: Values  # the segmenter's probability
    in_void: Mask | bool = False  # where the picture is blanked


def at(image: NDArray[np.generic], points: Points) -> NDArray[np.generic]:
    """The pixels nearest to some points."""
    x, y = np.rint(points).T
    return image[y.clip(0, image.shape[0] - 1).astype(np.intp), x.clip(0, image.shape[1] - 1).astype(np.intp)]


def _beside(scene: Scene, lines: Samples, offsets_px: Values) -> Raster:
    """Shape (samples, offsets). It is laid out an offset at a time, along which NumPy is several times as fast."""
    return sample(scene.smooth, lines.points + offsets_px[:, None, None] * lines.across).T


def profile(scene: Scene, lines: Samples) -> Profile:
    """Read a replica along lines whose samples are about a pixel apart."""
    strip = _beside(scene, lines, np.r_[0, _SIDES_PX, -_SIDES_PX]).astype(np.float64)
    centre, left, right = strip[:, 0], strip[:, 1:4], strip[:, 4:]
    side = np.minimum(left.max(axis=1), right.max(axis=1))
    likely = np.max([at(scene.probability, lines.points + offset * lines.across) for offset in (-1, 0, 1)], axis=0)
    covered = -max(0.2, 10 * scene.noise)
    # A crack that gapes has no ground within reach, and is dark on both sides as if it were covered.
    gaping = (likely > 100) & (side < 0.5 * centre)
    return Profile(
        # The brightest of three readings errs upwards by about the noise; a ridge must also be dark in itself.
        depth=np.where(gaping, 0, np.minimum(side, 3 * scene.noise)) - centre - 0.3 * scene.noise,
        narrow=np.minimum(left[:, 0], right[:, 0]) - centre,
        hidden=(side < covered) & (centre < covered) & ~gaping,
        visible=scene.sees(lines.points),
        likely=likely / 255,
        in_void=scene.void is not None and holds(scene.void, lines.points),
    )


def centred(scene: Scene, lines: Samples, reach_px: float) -> Samples:
    """Move lines sideways, by up to about `reach_px`, onto the middle of the ridge where there is one."""
    for reach in (reach_px, 1.5):
        offsets = np.linspace(-reach - 1, reach + 1, 2 * int(np.ceil(reach + 1)) + 1)
        dark = -_beside(scene, lines, offsets)
        floor = np.maximum(dark.min(axis=1), 0)
        dark -= floor[:, None]
        # The black inside a wide crack is noisy, and a line that followed that noise would crumple.
        least = np.maximum(0.5 * dark.max(axis=1), 3 * scene.noise + _NOISE_IN_THE_DARK * floor)
        mass = np.maximum(dark - least[:, None], 0)
        weight = np.minimum(mass.sum(axis=1), 3 * scene.noise)
        shift = mass @ offsets / np.maximum(mass.sum(axis=1), 1e-9)
        shift = lines.smooth(shift * weight, 1) / (lines.smooth(weight, 1) + 0.3 * scene.noise)
        points = lines.points + lines.smooth(shift, 1)[:, None] * lines.across
        lines = lines.moved(points)
    return lines
