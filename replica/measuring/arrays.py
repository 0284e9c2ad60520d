"""The stages of measuring on NumPy arrays, for notebooks. They run the code that `replica measure` runs.

An image is (rows, columns), or (rows, columns, 3 or 4) in red, green, blue and opacity, of any numeric type. A point
is `[x, y]` in pixels, and `[0, 0]` is the centre of the top left one.
"""

import tempfile
from dataclasses import dataclass, field, replace
from math import atan2, degrees, inf, sqrt
from pathlib import Path
from typing import Any

import cv2
import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from replica.cracks.crack_options import CrackOptions
from replica.cracks.preparation.working_image import prepare, to_image
from replica.cracks.single_image import findings
from replica.cracks.traces import Points, arc_px
from replica.cracks.tracing.mask_traces import mask_traces
from replica.errors import ReplicaError, warn
from replica.flags import axis_question
from replica.measuring import load_axes
from replica.measuring.cache_entries import CODEC
from replica.measuring.field_jobs import FieldJob, registering_scale
from replica.measuring.field_plan import measure_field
from replica.measuring.folder_plan import named
from replica.microscope.formats.grey import to_grey
from replica.microscope.limits import check_size
from replica.microscope.masks import crack_pixels
from replica.microscope.micrographs import Micrograph, Picture
from replica.results.edits.anchors import IndexedRun
from replica.results.edits.replay import Replay
from replica.results.records import Crack, MeasuredImage, Measurements
from replica.results.storage.derived_tables import crack_cells
from replica.settings import Recipe, read_recipe
from replica.study import Study
from replica.tasks.cache import Cache
from replica.tasks.scheduler import Place, Runner
from replica.tasks.workers import executor
from replica.tracking.field_records import LEAST_PX
from replica.tracking.registration import replica_pairs
from replica.tracking.views import View, logarithmic
from replica.tracking.warps import Warp

_COLUMNS = {
    "crack": str,
    **dict.fromkeys(("projected_um", "path_um", "tip_to_tip_um", "uncertainty_um"), float),
    **{"status": str, "flags": str, "dominant": bool, "confidence": float},
    **dict.fromkeys(("x_um", "y_um", "angle_deg"), float),
}
_NAME = "the image"


def segment(image: ArrayLike, *, pipeline: Path | str | None = None) -> NDArray[np.float32]:
    """Each pixel's probability, from 0 to 1, of lying on a crack's centre line, as (rows, columns).

    Whether cracks are dark or bright, and how wide, is found from the image. `pipeline` is a recipe, such as "ridge".

    >>> mask = replica.segment(image) > 0.5
    """
    picture, options = _picture(image), read_recipe(pipeline).cracks
    prepared = prepare(picture.grey, picture.valid, options)
    chance = findings(prepared.flat, prepared.usable, options).probability * prepared.usable
    matrix = _to_image(prepared.scale)[:2]
    return cv2.warpAffine(chance, matrix, picture.grey.shape[::-1], borderMode=cv2.BORDER_REPLICATE).clip(0, 1)


def skeletonise(mask: ArrayLike, *, branches: bool = False) -> list[Points]:
    """Each crack's sub-pixel centre line from tip to tip, as (points, 2), the longest first.

    `mask` is (rows, columns), and True on the cracks; labels or probabilities from ilastik or Fiji work too. With
    `branches`, each crack's side branches follow its main line.

    >>> x, y = replica.skeletonise(replica.segment(image) > 0.5)[0].T
    """
    traces = mask_traces(_mask(mask), CrackOptions())
    return [line for trace in traces for line in (trace.path_px, *(trace.branches_px if branches else ()))]


def measure_image(
    image: ArrayLike | None = None,
    *,
    um_per_px: float,
    mask: ArrayLike | None = None,
    load_axis_deg: float | str | None = None,
    pipeline: Path | str | None = None,
) -> pd.DataFrame:
    """A row for each crack in one image, with the columns of lengths.csv that one image can give. Lengths are in µm.

    With `mask`, as for `skeletonise`, its cracks are measured in place of the network's, and the image may be left
    out. `load_axis_deg` is "vertical", "horizontal", or degrees anticlockwise from horizontal. If it is not given, it
    is vertical; but if the leading crack then runs along it, `projected_um` is empty. No crack gives an empty table.

    >>> replica.measure_image(image, um_per_px=0.5)["projected_um"].max()
    """
    if not (isinstance(um_per_px, int | float | np.number) and 0 < um_per_px < inf):
        raise ReplicaError(f"The scale (um_per_px) must be a number above 0, not {um_per_px!r}.")
    if image is None and mask is None:
        raise ReplicaError("Give an image to measure, or a mask, or both.")
    micrograph = Micrograph(_NAME, "", _NAME, 1, float(um_per_px), "um_per_px", sources=())
    axis, recipe = load_axes.given_axis(load_axis_deg, Study(), [micrograph], _NAME), read_recipe(pipeline)
    if mask is None:
        measured = _by_the_network(_picture(image), micrograph, axis.degrees, recipe)
    else:
        cracks = _mask(mask)
        if image is not None and (shape := _picture(image).grey.shape) != cracks.shape:
            raise ReplicaError(f"The mask has the shape {cracks.shape}, but the image has {shape}.")
        measured = _by_the_mask(cracks, micrograph, axis.degrees, recipe)
    run = IndexedRun(
        Measurements(Path(), (measured,), {_NAME: "C1"}, {"load_axis_assumed": [_NAME] if axis.assumed else []})
    )
    state = Replay(run, {}, (), ()).state([_NAME], {})
    (result,) = state.images
    if result.awaits_axis:
        warn(axis_question([_NAME]).partition(" Give ")[0] + " Give load_axis_deg.")
    rows = [crack_cells(state, result, crack) for crack in result.cracks]
    return pd.DataFrame(rows, columns=list(_COLUMNS)).astype(_COLUMNS)


def _by_the_network(picture: Picture, micrograph: Micrograph, load_axis_deg: float, recipe: Recipe) -> MeasuredImage:
    """A series of one replica. Having no file, its pixels wait in the cache under their digest."""
    with tempfile.TemporaryDirectory(prefix="replica-") as folder, executor(1, None) as pool:
        cache, digest = Cache(Path(folder), CODEC), picture.sha256()
        cache.put(digest, (picture.grey, picture.valid))
        job = FieldJob(
            [micrograph], [digest], load_axis_deg, follow=None, notch=None, recipe=recipe, weights_sha256=None
        )
        return named(Runner(Place(cache.folder, cache), pool, progress=False).run([measure_field(job)]))[0]


def _by_the_mask(
    mask: NDArray[np.bool_], micrograph: Micrograph, load_axis_deg: float, recipe: Recipe
) -> MeasuredImage:
    image = MeasuredImage(micrograph, "", mask.shape[1], mask.shape[0], load_axis_deg)
    traces = [trace for trace in mask_traces(mask, recipe.cracks) if arc_px(trace.path_px)[-1] >= LEAST_PX]
    traces.sort(key=image.projected_um, reverse=True)
    return replace(image, cracks=tuple(Crack(f"C{rank}", trace) for rank, trace in enumerate(traces, 1)))


@dataclass(frozen=True, eq=False)
class Motion:
    """How the surface moved from an earlier image to a later one. Call it on (points, 2) to carry them across."""

    matrix: NDArray[np.float64]  # 3 × 3, on [x, y, 1]: the motion without the replica's slight stretch
    rotation_deg: float  # anticlockwise, as the image is seen
    zoom: float  # later pixels per earlier pixel
    mirrored: bool  # one of the two replicas lay face down
    matches: int  # patches of surface that agree
    residual_px: float  # their root mean square misfit, in the earlier image
    _warp: Warp = field(repr=False)
    _scale: float = field(repr=False)

    def __call__(self, points: ArrayLike) -> Points:
        given = np.asarray(points, float)
        working = (given.reshape(-1, 2) + 0.5) / self._scale - 0.5
        return to_image(self._warp(working), self._scale).reshape(given.shape)


def register(earlier: ArrayLike, later: ArrayLike, *, zoom: float = 1.0) -> Motion:
    """Lay two replicas of one spot on each other, by the marks of the surface. They may be turned or mirrored.

    `zoom` is roughly how many times more the later image is magnified. Images that share no surface are an error.

    >>> tips_on_later = replica.register(earlier, later)(tips_on_earlier)
    """
    if not 0 < zoom < inf:
        raise ReplicaError(f"zoom must be a number above 0, not {zoom!r}.")
    pictures = _picture(earlier), _picture(later)
    scale = registering_scale(min(picture.grey.size for picture in pictures))
    options = CrackOptions(polarity="dark", working_scale=scale)
    flats = (prepare(picture.grey, picture.valid, options) for picture in pictures)
    one, other = (View(logarithmic(prepared.flat), prepared.usable) for prepared in flats)
    found = replica_pairs.register(one, other, zoom)
    if found is None:
        raise ReplicaError("The two images show no common surface, so they cannot be registered.")
    matrix = _to_image(scale) @ found.warp.affine(other.shape) @ np.linalg.inv(_to_image(scale))
    (a, b), (c, d) = matrix[:2, :2].tolist()
    return Motion(
        matrix,
        rotation_deg=degrees(atan2(b, d)),
        zoom=sqrt(abs(a * d - b * c)),
        mirrored=a * d < b * c,
        matches=found.matches,
        residual_px=found.residual_px * scale,
        _warp=found.warp,
        _scale=scale,
    )


def _to_image(scale: float) -> NDArray[np.float64]:
    """`to_image` as a 3 × 3 matrix."""
    return np.array([[scale, 0, (scale - 1) / 2], [0, scale, (scale - 1) / 2], [0, 0, 1]])


def _array(given: Any, what: str) -> NDArray[Any]:
    if isinstance(given, str | Path):
        raise ReplicaError(f"{given} is a path, but the {what} must be an array. `replica.measure` takes a folder.")
    array = np.asarray(given)
    if array.dtype.kind not in "buif" or array.ndim not in (2, 3) or not array.size:
        raise ReplicaError(f"The {what} must be numbers in rows and columns, not {array.dtype} of shape {array.shape}.")
    return array


def _picture(image: Any) -> Picture:
    array = _array(image, "image")
    if array.ndim == 3 and array.shape[2] > 4:
        raise ReplicaError(f"The image has the shape {array.shape}. Give one image, with any colours on the last axis.")
    check_size(array.shape[1], array.shape[0])
    return to_grey(array.copy(), alpha=array.ndim == 3 and array.shape[2] in (2, 4)).searched()


def _mask(mask: Any) -> NDArray[np.bool_]:
    array = _array(mask, "mask")
    if array.dtype == bool and array.ndim == 2:
        return np.ascontiguousarray(array)
    return np.ascontiguousarray(crack_pixels(array, None, "The mask"))
