"""Read a scale bar's label, with the OCR extra."""

import re
from pathlib import Path
from typing import Any

import cv2
import numpy as np
from numpy.typing import NDArray

from replica.errors import ReplicaError, install_command
from replica.microscope.scales.gauges.scale_bars import Bar

_INSTALL = install_command("ocr")
# The micro sign is often read as u, p, y or a pair of strokes. No microscope here has a bar in picometres.
_LABEL = re.compile(r"(?<![\w.,=])(?<!= )(\d[\dOo]*(?:[.,][\dOo]+)?) ?(nm|mm|cm|[µμupy]{1,2}m)(?![a-z])", re.IGNORECASE)


def read_label(grey: NDArray[Any], bar: Bar) -> str | None:
    """The length written nearest to the bar, such as `100 µm`."""
    reach = int(max(0.08 * grey.shape[0], 60))
    left, top = max(int(bar.left) - 3 * reach, 0), max(bar.top - reach, 0)
    crop = grey[top : bar.bottom + reach, left : int(bar.right) + 3 * reach].astype(np.float32)
    zoom = 1200 / crop.shape[1]
    crop = cv2.resize(crop, None, fx=zoom, fy=zoom, interpolation=cv2.INTER_CUBIC if zoom > 1 else cv2.INTER_AREA)
    crop = cv2.normalize(crop, None, 0, 255, cv2.NORM_MINMAX, cv2.CV_8U)
    # Text that touches the edge is missed, and a long strip is slow.
    crop = cv2.copyMakeBorder(crop, 0, max(800 - len(crop), 40), 0, 40, cv2.BORDER_CONSTANT, value=int(np.median(crop)))
    result = _engine()(cv2.cvtColor(crop, cv2.COLOR_GRAY2BGR), use_cls=False)
    labels = []
    for box, text in zip(result.boxes if result.txts else (), result.txts or (), strict=True):
        (x0, y0), (x1, y1) = box.min(axis=0) / zoom, box.max(axis=0) / zoom
        for match in _LABEL.finditer(text):
            x = left + x0 + (x1 - x0) * (match.start() + match.end()) / 2 / len(text)
            unit = match[2].lower() if match[2].lower() in ("nm", "mm", "cm") else "µm"
            labels.append((bar.distance(x, top + (y0 + y1) / 2), f"{re.sub('[Oo]', '0', match[1])} {unit}"))
    return min(labels)[1] if labels else None


def _engine() -> Any:
    try:
        import rapidocr
    except ImportError as error:
        advice = f'Replica can read the label only with the "ocr" extra ({error}). To add it, run: {_INSTALL}'
        raise ReplicaError(f"Give the length of the bar, as in --length 100um. {advice}") from error
    # Given no paths, rapidocr would try to download its models, although they are in its wheel.
    models = Path(rapidocr.__file__).parent / "models"
    params = {"Global.log_level": "error"}
    for stage in ("Det", "Cls", "Rec"):
        found = sorted(models.glob(f"*_{stage.lower()}_*.onnx"))
        if not found:
            raise ReplicaError(f"{models}: rapidocr's models are missing. Install it again: {_INSTALL}")
        params[f"{stage}.model_path"] = str(found[-1])
    return rapidocr.RapidOCR(params=params)
