"""How the traces of one replica look: to the segmenter, in shape, and beside the crack-free replica."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from replica.cracks.lines import Values, dot, turned, unit
from replica.cracks.rasters import Mask, sample
from replica.cracks.segmentation.crowds import LEAST_PIECES, is_crowded
from replica.cracks.traces import Trace
from replica.flags import STARTS_AT_A_NOTCH
from replica.tracking.evidence.appearance import LOOK, appearance
from replica.tracking.linking.profiles import Scene, centred, profile
from replica.tracking.linking.samples import Samples
from replica.tracking.warps import Floats, Warp

_SURE = 0.8
_TYPICAL_CRACK = 1.0  # the mean appearance of the cracks to which the confidence was fitted
# A traced slip band strays from a ruler by less than this plus this share of its length. A crack strays by 1 to 5%.
_RULED_PX, _RULED_SHARE = 0.3, 0.005
_LEAST_BAND_PX = 50  # any shorter line may be straight by chance
_PARALLEL_DEG, _APART_PX = 3, 10


@dataclass(frozen=True, eq=False)
class TraceFeatures:
    """A row for each trace. `replica.tracking.evidence.track_features` says what the values mean."""

    ends: Floats  # (traces, 2, 2)
    free: Mask  # (traces, 2): whether each end is a tip, and not where the trace leaves the field
    values: dict[str, Values]


def trace_features(
    traces: Sequence[Trace], scene: Scene, surface: tuple[Scene, Warp] | None, look: Path
) -> TraceFeatures:
    """`surface` is the crack-free replica and the warp to it, if it was subtracted. `look` is that network."""
    if not traces:
        return TraceFeatures(np.empty((0, 2, 2)), np.empty((0, 2), bool), {})
    lines = Samples.of([trace.path_px for trace in traces]).evenly()[0]
    seen, every = profile(scene, lines), np.ones(len(lines.points), bool)
    clear, lengths = seen.visible & ~seen.hidden, lines.lengths
    depth, likely = np.maximum(lines.mean(seen.depth, clear), scene.noise), lines.mean(seen.likely, clear)
    ends = lines.points[lines.end_index]
    free = scene.sees(ends + 5 * lines.outward(6.0)).reshape(-1, 2)
    ends = ends.reshape(-1, 2, 2)
    way = unit(ends[:, 1] - ends[:, 0])
    aside = dot(lines.points - ends[lines.owner, 0], turned(way)[lines.owner])
    fine, smooth = lines.smoothed(2).points, lines.smoothed(40).points
    uncertainty_px = np.array([trace.uncertainty_px for trace in traces])
    area = max(int(np.count_nonzero(scene.rest.usable)), 100_000)
    values = {
        "probability": likely,
        "length": lengths,
        "relative_length": np.log((lengths + 1) / (lengths.max() + 1)),
        "contrast": np.log(np.minimum(depth / scene.noise, 40)),
        "prominence": np.log(np.minimum(depth / _look_alike_depth(depth, lengths, likely, scene.noise), 6)),
        "uncertainty": uncertainty_px,
        "vague_tips": np.log(0.05 + uncertainty_px / (lengths + 10)),
        "hidden": lines.mean(seen.hidden | seen.in_void, every),
        "winding": np.log(0.01 + np.sqrt(lines.mean(aside**2, every)) / (lengths + 1)),
        "roughness": np.log(0.05 + lines.mean(np.hypot(*(fine - smooth).T), every)),
        "broad": 1 - np.clip(lines.mean(seen.narrow, every) / depth, 0, 1),
        **_rulings(scene, ends, way, depth),
        **dict(zip(("appearance", *LOOK), _appearance(scene, lines, look).T, strict=True)),
        "family": _family(lines, aside, ends, way),
        "rooted": np.array([STARTS_AT_A_NOTCH in trace.flags for trace in traces], float),
        **_on_surface(lines, depth, surface),
        "crowding": np.full(len(lines), np.log1p(1e4 * np.minimum(lengths, 100)[likely > _SURE].sum() / area)),
        "clutter": np.full(len(lines), np.log1p(1e5 * np.count_nonzero(likely <= _SURE) / area)),
    }
    return TraceFeatures(ends, free, values)


def _look_alike_depth(depth: Values, lengths: Values, likely: Values, noise: float) -> float:
    """The typical depth of the traces that the segmenter is unsure of, or that of noise if they are few."""
    weights = np.minimum(lengths, 100) * (likely <= _SURE)
    return float(np.quantile(np.r_[depth, 4 * noise], 0.7, weights=np.r_[weights, 300], method="inverted_cdf"))


def _rulings(scene: Scene, ends: Floats, way: Floats, depth: Values) -> dict[str, Values]:
    """How dark the darkest straight line is that goes on from each trace, and that lies beside it, for its depth."""

    def darkest(points: Floats) -> Values:
        """Of shape (traces, lines, samples, 2)."""
        dark = np.sort(-sample(scene.smooth, points), axis=2)[:, :, points.shape[2] // 3]
        return np.clip(dark.max(axis=1) / depth, 0, 1)

    normal = turned(way)[:, None, None]
    chord = ends[:, :1] + np.linspace(0, 1, 9)[:, None] * (ends[:, 1:] - ends[:, :1])
    beside = chord[:, None] + np.r_[-16:-4, 5:17][:, None, None] * normal
    ahead = ends[:, :, None] + (np.outer((-1, 1), np.linspace(5, 25, 9))[..., None] * way[:, None, None])
    ahead = np.concatenate([ahead + offset * normal for offset in (-1, 0, 1)], axis=1)
    return {"runs_on": darkest(ahead), "alongside": darkest(beside)}


def _appearance(scene: Scene, lines: Samples, look: Path) -> Floats:
    """In a crowd every crop holds a dozen cracks, and tells nothing of the one in its middle."""
    if len(lines) >= LEAST_PIECES and is_crowded(scene.probability * np.float32(1 / 255)):
        return np.tile([_TYPICAL_CRACK, *np.zeros(len(LOOK))], (len(lines), 1))
    return appearance(scene.rest.flat, lines, look)


def _family(lines: Samples, aside: Values, ends: Floats, way: Floats) -> Values:
    """For each line that is as straight as a ruler, how much of other such lines runs parallel to it."""
    astray_px = np.sqrt(np.maximum(lines.means(aside**2) - lines.means(aside) ** 2, 0))
    ruled = np.flatnonzero((lines.lengths > _LEAST_BAND_PX) & (astray_px < _RULED_PX + _RULED_SHARE * lines.lengths))
    way, middles = way[ruled], ends[ruled].mean(axis=1)
    parallel = np.abs(way @ way.T) > np.cos(np.radians(_PARALLEL_DEG))
    # Pieces on one line may be one straight crack.
    apart = np.abs(dot(middles - middles[:, None], turned(way)[:, None])) > _APART_PX
    family = np.zeros(len(lines))
    family[ruled] = np.log1p((parallel & apart & apart.T) @ lines.lengths[ruled] / 100)
    return family


def _on_surface(lines: Samples, depth: Values, surface: tuple[Scene, Warp] | None) -> dict[str, Values]:
    if surface is None:
        return {name: np.zeros(len(lines)) for name in ("checked", "uncovered", "old")}
    bare, warp = surface
    there = centred(bare, lines.moved(warp(lines.points)), 2.0)
    before = profile(bare, there)
    least = np.maximum(3 * bare.noise, 0.35 * depth[lines.owner])
    marked = (before.depth > least) | (-sample(bare.smooth, there.points) > 2 * least)
    checked = (lines.means(before.visible) > 0.8).astype(float)
    return {"checked": checked, "uncovered": 1 - checked, "old": lines.mean(marked, before.visible)}
