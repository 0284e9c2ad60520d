"""What the pixels say of images whose names do not tell how they belong together. Answers are kept between runs."""

import hashlib
import json
from collections.abc import Callable
from contextlib import suppress
from functools import lru_cache, partial
from itertools import product
from pathlib import Path
from typing import Any

from replica import __version__
from replica.files import stamp, write_text
from replica.microscope.entries import ImageEntry
from replica.microscope.formats.image_files import UnreadableError, middle_plane
from replica.microscope.limits import MOST_UNPLACED
from replica.microscope.micrographs import Source

_FILE = "sorting.json"
_KEPT_MARKS = 100  # counts are visited in order, so older images are not needed again


class Likeness:
    """Compares the images of one folder."""

    def __init__(self, folder: Path, cache: Path | None) -> None:
        self.folder, self.path = folder, cache / _FILE if cache else None
        self.damaged: dict[str, str] = {}
        self.used: dict[str, Any] = {}
        self._marks = lru_cache(_KEPT_MARKS)(self._find_marks)
        try:
            self.known = dict(json.loads(self.path.read_text(encoding="utf-8"))) if self.path else {}
        except (OSError, ValueError, TypeError):
            self.known = {}

    def connected(self, images: list[ImageEntry]) -> list[list[ImageEntry]]:
        """The sets of images that overlap one another. Those that cannot be decoded go to `damaged`."""
        if len(images) > MOST_UNPLACED:  # only a scan has so many
            return [images]
        sets, damaged = self._remembered([images], lambda: self._connected(images))
        self.damaged |= damaged
        return [[images[index] for index in indices] for indices in sets]

    def shared_marks(self, first: list[ImageEntry], second: list[ImageEntry]) -> int:
        """How many surface marks two views, of different replicas, have in common; 0 if too few to tell."""

        def count() -> int:
            from replica.microscope.mosaics.marks import shared_marks

            pairs = product(first[:6], second[:6])
            return max(shared_marks(self._marks(one.source), self._marks(other.source)) for one, other in pairs)

        return self._remembered([first, second], count)

    def save(self) -> None:
        """Keep this run's answers, unless an image could not be decoded: the cause of that may pass."""
        if self.path and self.used and not self.damaged and self.used != self.known:
            write_text(self.path, json.dumps(self.used))

    def _remembered(self, views: list[list[ImageEntry]], answer: Callable[[], Any]) -> Any:
        stamps = [[(entry.name, stamp(self.folder / entry.source.file)) for entry in view] for view in views]
        key = hashlib.sha256(ascii([__version__, stamps]).encode()).hexdigest()
        self.used[key] = self.known[key] if key in self.known else answer()
        return self.used[key]

    def _connected(self, images: list[ImageEntry]) -> list[Any]:
        from replica.microscope.mosaics.stage import StageSteps
        from replica.microscope.mosaics.tile_positions import overlapping_sets
        from replica.microscope.mosaics.tiles import Tiles

        planes, damaged = {}, {}
        for index, entry in enumerate(images):
            plane = partial(middle_plane, self.folder / entry.source.file, entry.source.page)
            try:
                plane()
                planes[index] = plane
            except UnreadableError as error:
                damaged[entry.name] = error.reason
        readable = list(planes)
        if not readable:
            return [[], damaged]
        tiles = Tiles(list(planes.values()))
        if StageSteps(tiles).is_a_grid([images[index].name for index in readable]):
            return [[readable], damaged]
        return [[[readable[at] for at in sorted(own)] for own in overlapping_sets(tiles)], damaged]

    def _find_marks(self, source: Source) -> Any:
        from replica.microscope.mosaics.marks import find_marks

        with suppress(UnreadableError):  # measuring it will say so
            return find_marks(middle_plane(self.folder / source.file, source.page).grey)
