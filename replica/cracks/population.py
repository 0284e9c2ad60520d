"""Statistics of all the cracks in one image. Loads no image library."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from replica.cracks.lines import Lines
from replica.cracks.traces import Points, Trace, across_load

LENGTH_PERCENTILES = {
    "min_length_um": 0,
    "p10_length_um": 10,
    "p25_length_um": 25,
    "median_length_um": 50,
    "p75_length_um": 75,
    "p90_length_um": 90,
    "max_length_um": 100,
}
ANGLE_COUNTS = tuple(f"cracks_{low}_to_{low + 15}_deg" for low in range(0, 90, 15))
COLUMNS = (
    *("count", "area_mm2", "cracks_per_mm2", "total_length_um", "length_per_area_mm_per_mm2", "mean_length_um"),
    *LENGTH_PERCENTILES,
    *("mean_angle_deg", "median_angle_deg"),
    *ANGLE_COUNTS,
)


def angles_to_load_deg(chords: Points, load_axis_deg: float) -> NDArray[np.float64]:
    """The angles of tip-to-tip vectors to the load axis: 0 along it, 90 across it."""
    across = across_load(load_axis_deg)
    return np.degrees(np.arctan2(np.abs(chords @ across), np.abs(chords @ (across[1], -across[0]))))


def population(
    traces: Sequence[Trace], *, area_px: float, um_per_px: float, load_axis_deg: float = 90.0, pixel_aspect: float = 1.0
) -> dict[str, float]:
    """One image's row of `COLUMNS`. With no cracks, counts and totals are 0 and the rest is NaN.

    The distribution is of the main paths' lengths. The total and the length per area include branches. The mean
    angle is weighted by length.
    """
    pixel_um = np.array([um_per_px, um_per_px * pixel_aspect])
    paths = Lines.of([trace.path_px for trace in traces])
    paths = Lines(paths.points * pixel_um, paths.bounds)
    branches = Lines.of([branch * pixel_um for trace in traces for branch in trace.branches_px])
    angles = angles_to_load_deg(np.diff(paths.points[paths.end_index], axis=0)[::2], load_axis_deg)
    total_um, area_mm2 = float(paths.lengths.sum() + branches.lengths.sum()), float(area_px * pixel_um.prod() / 1e6)

    row = dict.fromkeys(COLUMNS, np.nan) | {"count": len(traces), "area_mm2": area_mm2, "total_length_um": total_um}
    row |= zip(ANGLE_COUNTS, np.histogram(angles, len(ANGLE_COUNTS), (0, 90))[0].tolist(), strict=True)
    if area_mm2 > 0:
        row |= {"cracks_per_mm2": len(traces) / area_mm2, "length_per_area_mm_per_mm2": total_um / 1e3 / area_mm2}
    if len(traces):
        row |= zip(
            LENGTH_PERCENTILES, np.percentile(paths.lengths, [*LENGTH_PERCENTILES.values()]).tolist(), strict=True
        )
        row |= {"mean_length_um": float(paths.lengths.mean()), "median_angle_deg": float(np.median(angles))}
    if paths.lengths.sum() > 0:
        row["mean_angle_deg"] = float(np.average(angles, weights=paths.lengths))
    return row
