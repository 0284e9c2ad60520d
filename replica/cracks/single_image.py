"""The cracks in one image alone, in that image's pixels."""

from collections.abc import Sequence
from dataclasses import dataclass

import cv2
import numpy as np

from replica.cracks.crack_options import CrackOptions, Polarity
from replica.cracks.lines import Lines
from replica.cracks.preparation.working_image import to_image
from replica.cracks.rasters import Grey, Mask, Raster
from replica.cracks.segmentation.probabilities import segment
from replica.cracks.segmentation.voids import within_its_rim, without_gaping_cracks, without_stretches_of_cracks
from replica.cracks.traces import Trace
from replica.cracks.tracing.centre_lines import trace
from replica.cracks.tracing.tips import with_sharp_tips


@dataclass(frozen=True, eq=False)
class Detections:
    """What the segmenter makes of one flat image."""

    traces: list[Trace]  # in working pixels, the longest first
    probability: Raster
    void: Mask | None  # see `Segmentation.void`
    changed: bool = False  # whether the flat image was altered


def findings(
    flat: Raster, usable: Mask, options: CrackOptions, known_void: Mask | None = None, *, closely: bool = True
) -> Detections:
    """Segment and trace. See `segment` for `closely`.

    In `flat`, bright cracks are then made dark like the others. Notches are blanked, so that no crack is taken to
    run on beneath one.
    """
    found = segment(flat, options, closely=closely)
    if found.bright is not None:
        flat[found.bright] *= -1
    void = found.void()
    if void is not None:
        void = without_stretches_of_cracks(void, found.crack)
        void = without_gaping_cracks(within_its_rim(void, flat), flat, found.crack)
    if known_void is not None:
        void = known_void if void is None else void | known_void
    if void is not None:
        # Two replicas never take a rim quite alike, so what lies along it is no crack either.
        flat[void] = found.crack[cv2.dilate(void.view(np.uint8), np.ones((5, 5), np.uint8)).view(np.bool_)] = 0
    changed = void is not None or found.bright is not None
    return Detections(trace(found.crack, flat, usable, options), found.crack, void, changed)


def in_image(traces: Sequence[Trace], grey: Grey, scale: float, polarity: Polarity) -> list[Trace]:
    """Carry traces from working pixels to the image's, in the same order, and place their tips at full resolution."""
    if not traces:
        return []
    working = Lines.of([found.path_px for found in traces])
    lines = Lines(to_image(working.points, scale), working.bounds)
    lines, sharp = with_sharp_tips(lines, grey, 1 if polarity == "bright" else -1, scale)
    # Two sharp tips are known to a fraction of a working pixel, whatever the segmenter made of them.
    known = sharp.reshape(-1, 2).all(axis=1) & np.array([not found.flags for found in traces])
    uncertainty = np.array([found.uncertainty_px for found in traces]) * scale
    uncertainty[known] = np.minimum(uncertainty[known], 1.0 + 0.5 * scale)
    return [
        Trace(path, tuple(to_image(line, scale) for line in found.branches_px), doubt, found.flags)
        for found, path, doubt in zip(traces, lines.unpacked(), uncertainty.tolist(), strict=True)
    ]
