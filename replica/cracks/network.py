"""Running the segmenter's ONNX weights with OpenCV, in tiles."""

import threading
from functools import lru_cache
from pathlib import Path

import cv2
import numpy as np

from replica.cracks.rasters import Raster, tiles
from replica.cracks.widths import line_widths
from replica.errors import ReplicaError

GRID_PX = 16  # the network halves its input four times
_TILE_PX, _MARGIN_PX = 704, 32
_ALL_VIEWS_PX = 400_000  # a smaller image costs so little that it gets a closer look
_BEST_WIDTH_PX, _MOST_ZOOM = 2.4, 1.3

_lock = threading.Lock()  # a loaded network holds its input, so it serves one caller at a time


def network_probability(flat: Raster, weights: Path) -> Raster:
    """The probability that each pixel lies on a crack's centre line."""
    try:
        network = _load(weights.read_bytes())
        return _run(network, flat) if flat.size > _ALL_VIEWS_PX else _closer_look(network, flat)
    except OSError as error:
        raise ReplicaError(
            f"{weights}: the model cannot be read: {error.strerror}. Check `model` in the recipe."
        ) from error
    except (cv2.error, ValueError) as error:
        raise ReplicaError(f"{weights}: not a segmenter's ONNX weights. Give a model from `replica train`.") from error


def _closer_look(network: cv2.dnn.Net, flat: Raster) -> Raster:
    """The mean of four turned views. Very fine lines are enlarged a little, which parts those that lie close."""
    widths, lengths = line_widths(flat, np.ones(flat.shape, bool), -1)
    width_px = float(np.quantile(widths, 0.25, weights=lengths, method="inverted_cdf")) if len(widths) else np.inf
    zoom = float(np.clip(_BEST_WIDTH_PX / width_px, 1, _MOST_ZOOM))
    closer = cv2.resize(flat, [round(zoom * side) for side in flat.shape[::-1]], interpolation=cv2.INTER_CUBIC)
    views = [np.rot90(_run(network, np.rot90(closer, turns)), -turns) for turns in range(4)]
    mean = np.mean(views, axis=0).astype(np.float32)
    return cv2.resize(mean, flat.shape[::-1], interpolation=cv2.INTER_LINEAR)


def network_input(flat: Raster) -> Raster:
    """Compress the contrast, so that faint cracks are not lost beside black bubbles."""
    return np.divide(3 * flat, np.abs(flat) + 0.2, dtype=np.float32)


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
