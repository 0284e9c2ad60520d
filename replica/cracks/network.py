"""Running the segmenter's ONNX weights with OpenCV, in tiles."""

import threading
from functools import lru_cache
from pathlib import Path

import cv2
import numpy as np

from replica.cracks.rasters import Raster, tiles
from replica.errors import ReplicaError

GRID_PX = 16  # the network halves its input four times
_TILE_PX, _MARGIN_PX = 704, 32
_ALL_VIEWS_PX = 400_000  # a smaller image is also shown mirrored and turned, and the answers are averaged

_lock = threading.Lock()  # a loaded network holds its input, so it serves one caller at a time


def network_probability(flat: Raster, weights: Path) -> Raster:
    """The probability that each pixel lies on a crack's centre line."""
    try:
        network = _load(weights.read_bytes())
        if flat.size > _ALL_VIEWS_PX:
            return _run(network, flat)
        views = [_run(network, flat[::y, ::x])[::y, ::x] for y in (1, -1) for x in (1, -1)]
    except OSError as error:
        raise ReplicaError(
            f"{weights}: the model cannot be read: {error.strerror}. Check `model` in the recipe."
        ) from error
    except (cv2.error, ValueError) as error:
        raise ReplicaError(f"{weights}: not a segmenter's ONNX weights. Give a model from `replica train`.") from error
    return np.mean(views, axis=0).astype(np.float32)


def network_input(flat: Raster) -> Raster:
    """Compress the contrast, so that faint cracks are not lost beside black bubbles."""
    return 3 * flat / (np.abs(flat) + np.float32(0.2))


@lru_cache(maxsize=2)
def _load(content: bytes) -> cv2.dnn.Net:
    # From memory, because OpenCV cannot open a path with non-ASCII letters on Windows.
    return cv2.dnn.readNetFromONNX(np.frombuffer(content, np.uint8))


def _run(network: cv2.dnn.Net, flat: Raster) -> Raster:
    probability = np.empty(flat.shape, np.float32)
    parts = list(tiles(flat.shape, _TILE_PX, _MARGIN_PX, GRID_PX))
    # One shape for all tiles spares OpenCV from planning the network anew for each.
    rows, columns = (-(-max(flat[read].shape[axis] for read, _, _ in parts) // GRID_PX) * GRID_PX for axis in (0, 1))
    for read, write, inner in parts:
        tile = np.zeros((1, 1, rows, columns), np.float32)
        part = network_input(flat[read])
        tile[0, 0, : part.shape[0], : part.shape[1]] = part
        with _lock:
            network.setInput(tile)
            probability[write] = network.forward().reshape(rows, columns)[inner]
    return probability
