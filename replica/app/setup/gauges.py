"""Measuring scale bars and micrometers for the set-up screen. The person gives their lengths."""

import threading
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import cv2
from numpy.typing import NDArray

from replica.app.setup import pictures
from replica.app.setup.pictures import Shown
from replica.errors import ReplicaError
from replica.microscope.scales.gauges.bar_groups import Legend, legend, same_label
from replica.microscope.scales.gauges.bar_labels import read_label
from replica.microscope.scales.gauges.scale_bars import Bar, find_bars, likeliest, nearest
from replica.microscope.scales.objective_scale import colourfulness, measure_ruling

Json = dict[str, Any]


def _bars(shown: Shown, grey: NDArray[Any]) -> list[Bar]:
    return find_bars(grey, colourfulness(shown.path, grey.shape) if shown.page is None else None)


def legends(shown: Shown) -> list[Legend]:
    """The likeliest bars of an image, each with the writing around it."""
    grey = pictures.decoded(shown)
    return [legend(grey, bar) for bar in likeliest(_bars(shown, grey))]


def _measured(bar: Bar) -> Json:
    return {
        "ends": [[float(bar.left), bar.y], [float(bar.right), bar.y]],
        "px": float(bar.length_px),
        "divisions": 1,
        "doubt": f"The bar's ends are uncertain by {bar.uncertainty_px:.0f} px." if bar.unclear else "",
    }


def scale_bar(shown: Shown, near: tuple[float, float] | None) -> Json:
    """The likeliest bar of an image, or the one near a point."""
    grey = pictures.latest(shown)
    bars = _bars(shown, grey)
    if not (bars := nearest(bars, near, grey.shape) if near else likeliest(bars)):
        raise ReplicaError(f"No scale bar was found {'there' if near else 'on this image'}. Use two points.")
    return _measured(bars[0])


def micrometer(shown: Shown) -> Json:
    """The ruled stretch of a stage micrometer."""
    try:
        _, ends, divisions, length_px = measure_ruling(Path(shown.name), pictures.latest(shown), pictures.aspect(shown))
    except ReplicaError as error:
        raise ReplicaError("Replica did not find five or more evenly spaced lines. Use two points.") from error
    return {"ends": [list(map(float, end)) for end in ends], "px": float(length_px), "divisions": divisions}


class BarSearch:
    """Finds the bar on each of some images in the background, and sorts them by their labels."""

    def __init__(self, images: Mapping[str, Shown]) -> None:
        self.crops: dict[str, bytes] = {}
        self._groups: list[tuple[Legend, Json]] = []
        self._missed: list[str] = []
        self._stopped = False
        self._thread = threading.Thread(target=self._search, args=(images,), daemon=True)
        self._images = list(images)
        self._thread.start()

    def stop(self) -> None:
        self._stopped = True

    def _search(self, images: Mapping[str, Shown]) -> None:
        for name, shown in images.items():
            if self._stopped:
                return
            with suppress(ReplicaError, OSError):
                self._sort(name, shown)
            if name not in self.crops:
                self._missed.append(name)

    def _sort(self, name: str, shown: Shown) -> None:
        grey = pictures.decoded(shown)
        bars = likeliest(_bars(shown, grey))
        if len(bars) != 1:
            return
        own = legend(grey, bars[0])
        group = next((group for first, group in self._groups if same_label(first, own)), None)
        if group is None:
            group = {"bars": [], "label": None}
            with suppress(ReplicaError):  # the OCR is an extra
                group["label"] = (read_label(grey, bars[0]) or "").removesuffix(" µm") or None
            self._groups.append((own, group))
        group["bars"].append({"id": name, **_measured(bars[0])})
        self.crops[name] = cv2.imencode(".png", own.picture)[1].tobytes()

    def progress(self) -> Json:
        """How many images are done and, once all are, the groups and the images that are in none."""
        if self._thread.is_alive():
            return {"done": len(self.crops) + len(self._missed), "groups": None}
        missed = [name for name in self._images if name not in self.crops]
        return {"done": len(self._images), "groups": [group for _, group in self._groups], "missed": missed}
