"""How sharp a replica's picture is."""

import cv2
import numpy as np

from replica.tracking.views import View

_FINE_PX, _COARSE_PX = 0.8, 2.0
_PATCH_PX = 1200


def blur_px(view: View) -> float:
    """The Gaussian blur that the marks near the middle show, their own width included.

    Smoothing by s lowers the curvature across a line of blur b as (b² + s²)^-1.5, so two smoothings give b.
    """
    top, left = (max(0, (size - _PATCH_PX) // 2) for size in view.flat.shape)
    patch = view.flat[top : top + _PATCH_PX, left : left + _PATCH_PX]
    fine, coarse = (cv2.Laplacian(cv2.GaussianBlur(patch, (0, 0), s), cv2.CV_32F) for s in (_FINE_PX, _COARSE_PX))
    marks = (coarse > np.quantile(coarse[::3, ::3], 0.98)) & (coarse > 0)
    if not marks.any():
        return 0.0
    ratio = max(float(np.median(fine[marks] / coarse[marks])), 1.05) ** (2 / 3)
    return float(np.sqrt(max((_COARSE_PX**2 - ratio * _FINE_PX**2) / (ratio - 1), 0)))
