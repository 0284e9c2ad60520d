"""The cracks in one image alone, in that image's pixels."""

from collections.abc import Sequence

import numpy as np

from replica.cracks.lines import Lines
from replica.cracks.options import CrackOptions
from replica.cracks.preparing import Prepared
from replica.cracks.rasters import Grey
from replica.cracks.segmenting import segment
from replica.cracks.tips import with_sharp_tips
from replica.cracks.traces import Trace
from replica.cracks.tracing import trace


def find_cracks(prepared: Prepared, grey: Grey, options: CrackOptions) -> list[Trace]:
    """Segment and trace an image that was prepared from `grey`. The longest crack comes first."""
    traces = trace(segment(prepared.flat, options), prepared.flat, prepared.usable, options)
    return in_image(traces, prepared, grey)


def in_image(traces: Sequence[Trace], prepared: Prepared, grey: Grey) -> list[Trace]:
    """Carry traces from working pixels to the image's, in the same order, and place their tips at full resolution."""
    if not traces:
        return []
    working = Lines.of([found.path_px for found in traces])
    lines = Lines(prepared.to_image(working.points), working.bounds)
    lines, sharp = with_sharp_tips(lines, grey, 1 if prepared.polarity == "bright" else -1, prepared.scale)
    # Two sharp tips are known to a fraction of a working pixel, whatever the segmenter made of them.
    known = sharp.reshape(-1, 2).all(axis=1) & np.array([not found.flags for found in traces])
    uncertainty = np.array([found.uncertainty_px for found in traces]) * prepared.scale
    uncertainty[known] = np.minimum(uncertainty[known], 1.0 + 0.5 * prepared.scale)
    return [
        Trace(path, tuple(map(prepared.to_image, found.branches_px)), doubt, found.flags)
        for found, path, doubt in zip(traces, lines.unpacked(), uncertainty.tolist(), strict=True)
    ]
