"""Writing and reading a results folder a specimen at a time, so that no process holds the traces of a whole study."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from copy import deepcopy
from dataclasses import replace
from pathlib import Path

import numpy as np

from replica.cracks.traces import Trace
from replica.errors import ReplicaError
from replica.results import measurements_json
from replica.results.edits.anchors import IndexedRun
from replica.results.edits.replay import Replay
from replica.results.edits.reviewed_cracks import Reviewed, ReviewedCrack, ReviewedImage
from replica.results.measurements_json import Reader
from replica.results.records import MeasuredImage, Measurements
from replica.results.storage import derived_texts, store
from replica.results.storage.derived_texts import BETWEEN_TRACES, TRACES, TRACES_END
from replica.results.storage.folder import Folder, report_problems, with_facts
from replica.results.storage.spool import Spool, sha256_of

_NO_TRACE = Trace(np.empty((0, 2)))


class Recording:
    """A run's automatic results on their way to the folder `out`."""

    def __init__(self, out: Path, spool: Spool) -> None:
        self._out, self._spool = out, spool
        self.images: list[MeasuredImage] = []  # without their traces

    def add(self, images: Sequence[MeasuredImage]) -> None:
        for image in images:
            self._spool.add(measurements_json.line(image, first=not self.images))
            self.images.append(replace(image, cracks=(), set_aside=()))

    def store(self, outline: Measurements) -> str:
        """Replace the folder's results, and return their digest. What rests on different old ones goes."""
        self._spool.head = measurements_json.head(with_facts(outline, self._out), self._out)
        self._spool.add(measurements_json.END)
        Folder(self._out).store(self._spool)
        return sha256_of(self._spool)


class ReviewedSpecimens:
    """A results folder's specimens with the review applied. Going through them makes any derived files that are due."""

    def __init__(self, folder: Folder, reader: Reader) -> None:
        self._folder, self._facts = folder, reader.outline.specimens
        self.outline = reader.outline.measurements  # without traces
        self.sha256 = reader.sha256
        with folder.locked():
            folder.log.read()
            self._sources = folder.sources(reader.sha256)
            self._due = not folder.is_derived()
        self.decisions = folder.log.decisions
        self._run = IndexedRun(self.outline, reader.image)
        self._replay = Replay(self._run, self._facts, self.decisions, folder.log.damage())

    def __iter__(self) -> Iterator[Reviewed]:
        if not self._due:
            yield from map(self._state, self._replay.specimens)
            return
        with ExitStack() as stack:
            heads, traced = derived_texts.heads(self._facts), False
            files = {name: stack.enter_context(Spool(self._folder.out, head)) for name, head in heads.items()}
            for state in map(self._state, self._replay.specimens):
                yield state  # first, so that workers can draw it meanwhile
                for name, piece in derived_texts.pieces(state):
                    files[name].add(BETWEEN_TRACES + piece if name == TRACES and traced else piece)
                    traced |= name == TRACES
            files[TRACES].add(TRACES_END)
            self._folder.offer(files, self._sources)
        self._due = False

    def _state(self, specimen: str) -> Reviewed:
        self._run.automatic.clear()
        return self._replay.state([specimen], {})

    def finish(self) -> None:
        """Make the derived files if they are still due, and warn of what is wrong with the review."""
        for _ in self if self._due else map(self._state, self._replay.unchecked()):
            pass
        report_problems(self._folder, self.without_images())

    def without_images(self) -> Reviewed:
        """What holds for the whole study."""
        return self._replay.state([], {})


@contextmanager
def specimens(out: Path | str) -> Iterator[ReviewedSpecimens]:
    """Open a results folder. When the block ends, its derived files are current."""
    folder = Folder(out)
    with folder.measurements_file().open("rb") as file:
        opened = ReviewedSpecimens(folder, Reader(file, folder.out))
        yield opened
        opened.finish()


def up_to_date(out: Path | str) -> Measurements:
    """Make the derived files current, and return the automatic results without their traces."""
    with specimens(out) as opened:
        return opened.outline


def require_current(out: Path) -> None:
    """For a reader of the lengths: apply the whole review to them, and refuse them if they are of other settings."""
    if (out / measurements_json.NAME).is_file() and store.settings_changed(out, up_to_date(out)):
        raise ReplicaError(
            f"{out}: the lengths are out of date, because the images' cycle counts, scales or settings have changed. "
            "Give this folder to `replica run`. It measures the images again and keeps your review."
        )


def summarised(out: Path | str, leading: Mapping[str, str] | None = None) -> Reviewed:
    """A reviewed study that keeps only its dominant cracks' traces. Of tracks that are set aside it keeps the tips.

    Cracks that are `leading` by another length than the projected one become the dominant ones.
    """
    images: list[ReviewedImage] = []
    dominant: dict[str, str] = {}
    with specimens(out) as opened:
        for state in opened:
            dominant |= {name: (leading or {}).get(name, crack) for name, crack in state.dominant.items()}
            images += [_summarised(image, dominant.get(image.ref.specimen)) for image in state.images]
    measurements = replace(opened.outline, images=tuple(image.measured for image in images))
    return replace(opened.without_images(), measurements=measurements, images=tuple(images), dominant=dominant)


def _summarised(image: ReviewedImage, dominant: str | None) -> ReviewedImage:
    def kept(crack: ReviewedCrack) -> Trace:
        # A copy, since the points of all an image's traces are one array.
        return deepcopy(crack.trace) if crack.name == dominant else _NO_TRACE

    cracks = (replace(crack, trace=kept(crack), automatic=()) for crack in image.cracks)
    aside = (replace(t, trace=Trace(t.trace.path_px[[0, -1]], flags=t.trace.flags)) for t in image.set_aside)
    # An image's status depends on whether measuring found any crack on it.
    found = tuple(replace(crack, trace=_NO_TRACE) for crack in image.measured.cracks[:1])
    measured = replace(image.measured, cracks=found, set_aside=())
    return replace(image, measured=measured, cracks=tuple(cracks), set_aside=tuple(aside))
