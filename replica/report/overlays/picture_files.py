"""Keep a results folder's overlays and strips in step with its reviewed traces. Loads no image library."""

import json
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path

from replica.files import current
from replica.measuring.cache_entries import CODEC
from replica.report.overlays.sheets import Sheet, free_stem, sheet, windows
from replica.results.edits.reviewed_cracks import Reviewed, ReviewedImage
from replica.results.storage import ledger
from replica.results.storage.by_specimen import ReviewedSpecimens, specimens
from replica.results.storage.run_record import PICTURE_INDEX
from replica.settings import PictureOptions
from replica.tasks.cache import Cache, Missing
from replica.tasks.scheduler import Failure, Place, Plan, Runner, Task, pixels_of
from replica.tasks.workers import executor

_TASKS = "replica.report.overlays.overlay_tasks"
_key = replace(CODEC, sources=(*CODEC.sources, "report/overlays")).key
_KINDS = ("overlay-", "strips-")
_BATCH_BYTES = 16 * 2**20


@dataclass
class _Shelf:
    """The picture files of a results folder."""

    out: Path
    overlays: dict[str, str] = field(default_factory=dict)
    strips: dict[str, dict[str, str]] = field(default_factory=dict)
    taken: dict[str, set[str]] = field(default_factory=lambda: {"overlays": set(), "strips": set()})  # by folder
    held: list[str] = field(default_factory=list)  # by another program
    listed: set[str] = field(default_factory=set)  # in the last index
    waiting: dict[str, bytes | None] = field(default_factory=dict)

    def __post_init__(self) -> None:
        with suppress(OSError, ValueError, KeyError, AttributeError, TypeError):
            old = json.loads(current(self.out / PICTURE_INDEX).read_bytes())
            paths = {*old["overlays"].values(), *(path for own in old["strips"].values() for path in own.values())}
            self.listed = {path for path in paths if re.fullmatch(r"(overlays|strips)/[^/\\:]+\.jpg", path)}

    def path_for(self, kind: str, name: str) -> str:
        return f"{kind}/{free_stem(name, self.taken[kind])}.jpg"

    def put(self, files: Mapping[str, bytes | None], *, now: bool = False) -> None:
        """Write pictures, many at a time, since the ledger of them all is written too."""
        self.waiting |= files
        if now or sum(len(data or b"") for data in self.waiting.values()) > _BATCH_BYTES:
            self.held += ledger.publish(self.out, self.waiting, read_back=True, ours={*self.listed, PICTURE_INDEX})
            self.waiting = {}

    def close(self) -> None:
        """Write the index, and remove the pictures that only the last index had."""
        index = {"version": 1, "overlays": self.overlays, "strips": self.strips}
        text = json.dumps(index, indent=1, sort_keys=True, ensure_ascii=False) + "\n"
        kept = {f"{kind}/{stem}.jpg" for kind, stems in self.taken.items() for stem in stems}
        gone = sorted(path for path in self.listed if path.casefold() not in kept)
        self.put({**dict.fromkeys(gone), PICTURE_INDEX: text.encode()}, now=True)


def draw(out: Path, study: ReviewedSpecimens, runner: Runner, options: PictureOptions) -> None:
    """Write an overlay for each image and a strip for each crack that matters. Only what has changed is drawn."""
    cache, decisions = runner.place.cache, [repr(decision) for decision in study.decisions]
    name = _key("drawn", study.sha256, decisions, options)
    with suppress(Missing, OSError):
        entries, sizes = cache.get(name)
        if all((out / path).stat().st_size == size for path, size in sizes.items()):
            runner.used.update(entries, [name])
            return
    cache.keep_only(set(), ("drawn-",))  # from here on, the files are not those of any earlier drawing
    shelf = _Shelf(out)
    runner.run(plan for state in study for plan in _plans(shelf, cache, state, options))
    shelf.close()
    paths = [PICTURE_INDEX, *shelf.overlays.values(), *(path for own in shelf.strips.values() for path in own.values())]
    if not shelf.held and len(shelf.overlays) == sum(image.unreadable is None for image in study.outline.images):
        entries = sorted(entry for entry in runner.used if entry.startswith(_KINDS))
        cache.put(name, (entries, {path: (out / path).stat().st_size for path in paths}))
        runner.used.add(name)


def redraw(out: Path) -> None:
    """Bring the pictures up to date, as `draw` does. Does nothing if the micrographs are not to be found."""
    with specimens(out) as study, executor(1, None) as here:
        if not study.outline.folder.is_dir():
            return
        options = PictureOptions(**study.outline.provenance.get("settings", {}).get("pictures", {}))
        runner = Runner(Place(study.outline.folder, Cache(out / "cache", CODEC)), here, progress=False)
        draw(out, study, runner, options)
        runner.place.cache.keep_only(runner.used, _KINDS)


def _plans(shelf: _Shelf, cache: Cache, state: Reviewed, options: PictureOptions) -> Iterator[Plan[None]]:
    for series in state.series():
        images = [state.images[index] for index in series if state.images[index].measured.unreadable is None]
        if images:
            dominant = state.dominant.get(specimen := images[0].ref.specimen)
            views = windows(images, dominant, options.most_strips)
            overlays = [shelf.path_for("overlays", _stem(image.ref.file)) for image in images]
            strips = {name: shelf.path_for("strips", f"{specimen}-{name}") for name in views}
            sheets = [
                sheet(image, images, dominant, {name: own[at] for name, own in views.items()}, options.overlay_px)
                for at, image in enumerate(images)
            ]
            yield _drawn(shelf, cache, images, sheets, overlays, strips)


def _stem(file: str) -> str:
    return re.sub(r"\.\w+(?=(#\d+)?$)", "", file)


def _drawn(
    shelf: _Shelf,
    cache: Cache,
    images: Sequence[ReviewedImage],
    sheets: Sequence[Sheet],
    overlays: Sequence[str],
    strips: dict[str, str],
) -> Plan[None]:
    tasks = []
    for image, drawing in zip(images, sheets, strict=True):
        measured = replace(image.measured, cracks=(), set_aside=())  # only what finds and checks its pixels
        name = _key("overlay", measured.sha256, drawing)
        tasks.append(Task("Drawing", f"{_TASKS}.overlay", name, (measured, drawing), pixels=True))
    drawn, files = [], {}
    for image, task, path, result in zip(images, tasks, overlays, (yield tasks), strict=True):
        if not isinstance(result, Failure):
            shelf.overlays[image.measured.micrograph.file] = path
            files[path] = cache.get(pixels_of(task.name))[0].tobytes()
            drawn.append(task.name)
    if strips and drawn:
        (jpegs,) = yield [Task("Drawing", f"{_TASKS}.strips", _key("strips", drawn), (drawn,))]
        for name, jpeg in jpegs.items():
            shelf.strips.setdefault(images[0].measured.micrograph.specimen, {})[name] = strips[name]
            files[strips[name]] = jpeg.tobytes()
    shelf.put(files)
