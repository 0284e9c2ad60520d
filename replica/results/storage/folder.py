"""A results folder: the automatic results, the review log, and the files that are derived from the two."""

import threading
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import cached_property
from pathlib import Path

from replica.errors import ReplicaError, warn
from replica.files import held_message, is_writable, sha256, write_bytes
from replica.results import measurements_json
from replica.results.edits.anchors import IndexedRun
from replica.results.edits.decisions import Decision
from replica.results.edits.log import Log
from replica.results.edits.merged_cracks import Merged
from replica.results.edits.replay import Replay
from replica.results.edits.reviewed_cracks import Reviewed
from replica.results.measurements_json import Stored
from replica.results.records import Measurements
from replica.results.storage import ledger, store
from replica.results.storage.derived_texts import Texts
from replica.results.storage.folder_lock import locked
from replica.results.storage.image_loads import image_loads
from replica.results.storage.spool import sha256_of
from replica.study import Study, read_study


class Folder:
    """A results folder that other processes may be changing. It reads again only what they have changed."""

    def __init__(self, out: Path | str) -> None:
        self.out = Path(out)
        self.log = Log(self.out)
        self.digest = ""  # of measurements.json
        self._threads = threading.RLock()
        self._state: Reviewed | None = None
        self.run: IndexedRun

    @cached_property
    def _writable(self) -> bool:
        return is_writable(self.out)

    @contextmanager
    def locked(self) -> Iterator[None]:
        """Keep other threads and processes from the log and the derived files. Hold it briefly."""
        if not self.out.is_dir():
            raise ReplicaError(f"{self.out}: there is no such folder.")
        with self._threads, locked(self.out):
            yield

    def state(self) -> Reviewed:
        """The automatic results with every decision applied, as they are on the disk now."""
        with self._threads:
            # Reading a large study takes seconds, in which the page must not wait for us. Under the lock there is
            # then seldom anything left to read.
            self._catch_up()
            with self.locked():
                return self._catch_up()

    def measurements_file(self) -> Path:
        path = self.out / measurements_json.NAME
        if not path.is_file():
            raise ReplicaError(
                f"{self.out}: holds no {measurements_json.NAME}. "
                "Give the results folder of `replica measure` or `replica run`."
            )
        return path

    def _catch_up(self) -> Reviewed:
        path = self.measurements_file()
        if ledger.digest(path) != self.digest:
            with path.open("rb") as file:
                reader = measurements_json.Reader(file, self.out)
                self._stored = reader.whole()
            self.run, self.digest, self._state = IndexedRun(self._stored.measurements), reader.sha256, None
            self._texts = Texts()
            self._merged: dict[int, Merged] = {}
        if self.log.read():
            self._state = None
        if self._state is None:
            self._state = self.after()
        return self._state

    def after(self, *more: Decision) -> Reviewed:
        """The state that further decisions would give. Call `state` first, under the same lock."""
        replay = Replay(self.run, self._stored.specimens, (*self.log.decisions, *more), self.log.damage())
        return replay.state(replay.specimens, self._merged)

    def record(self, decision: Decision, after: Reviewed) -> None:
        """Put a decision on the disk. Call `state` and `after` before, and `derive` after, all under one lock."""
        store.expect_lengths(self.out, self._texts.of(after)["lengths.csv"])
        self._state = None
        damaged = self.log.damage()
        self.log.append(decision)
        if not damaged:
            self._state = replace(after, decisions=self.log.decisions)

    def derive(self) -> Reviewed:
        """Write the derived files, unless they are all there and current."""
        self.state()
        with self.locked():
            state = self.state()
            if not self.is_derived():
                store.write_lengths(self.out, self._texts.of(state), self.sources(self.digest))
            return state

    def sources(self, digest: str) -> dict[str, str]:
        """What the derived files rest on: the automatic results of this digest, and the log as it was last read."""
        return {measurements_json.NAME: digest, self.log.path.name: self.log.sha256}

    def is_derived(self) -> bool:
        """Whether the derived files are current. One that another program has let go of is first put in place."""
        if not self._writable:
            return store.lengths_hold(self.out)
        ledger.renew_held(self.out)
        return store.is_current(self.out, "lengths")

    def offer(self, contents: Mapping[str, Iterable[bytes]], sources: dict[str, str]) -> None:
        """Write derived files that were made without the lock or, if their sources have changed since, fresh ones."""
        with self.locked():
            self.log.read()
            if sources == self.sources(sha256(self.measurements_file())):
                store.write_lengths(self.out, contents, sources)
                return
        self.derive()

    def store(self, content: Iterable[bytes]) -> None:
        """Replace measurements.json, if this is not its content already. What rests on it goes; the decisions stay."""
        with self.locked():
            self.log.read()  # a log that is too new stops us before anything is replaced
            path = self.out / measurements_json.NAME
            if path.is_file():
                if sha256(path) == sha256_of(content):
                    return
                with path.open("rb") as file:
                    measurements_json.refuse_newer(file.read(100), self.out)
            store.expect_lengths(self.out, None)
            write_bytes(path, content)


def report_problems(folder: Folder, state: Reviewed) -> Reviewed:
    """Warn of decisions that could not be applied, and of files that could not be renewed."""
    held = [held_message(folder.out / name) for name in ledger.read(folder.out).held if name in store.DERIVED]
    for problem in (*state.problems, *held):
        warn(problem)
    if state.measuring_due:
        warn(f"{folder.out}: another crack to follow was chosen in review. Measure the images again to follow it.")
    return state


def save(out: Path | str, measurements: Measurements) -> Reviewed:
    """Store a run's automatic results, and derive the tables and traces with the review log applied."""
    folder = Folder(out)
    try:
        folder.out.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise ReplicaError(f"{out}: cannot be made: {error.strerror or error}") from error
    folder.store(measurements_json.encode(with_facts(measurements, folder.out), folder.out))
    return report_problems(folder, folder.derive())


def outline(out: Path) -> Measurements | None:
    """The stored results without their traces, which is quick to read; None if there are none, or they are damaged."""
    with suppress(OSError), (out / measurements_json.NAME).open("rb") as file:
        measurements_json.refuse_newer(file.read(100), out)
        file.seek(0)
        with suppress(ReplicaError):
            return measurements_json.Reader(file, out).outline.measurements
    return None


def study_place(measurements: Measurements) -> Path:
    """The study.toml that the images were measured with, or else their folder."""
    return Path(measurements.provenance.get("study") or measurements.folder)


def with_facts(measurements: Measurements, out: Path) -> Stored:
    """A run's results with what else the folder `out` keeps: study.toml's facts, and files that review knew."""
    place = study_place(measurements)
    study = read_study(place) if place.exists() else Study()
    if measurements.folder.is_dir():
        provenance = {key: value for key, value in measurements.provenance.items() if key != "loads"}
        loads = image_loads(measurements, study.images.name_pattern)
        measurements = replace(measurements, provenance=provenance | ({"loads": loads} if loads else {}))
    study = study.with_loads(measurements.provenance.get("loads", {}))
    followed = measurements.provenance.get("followed", ())
    given = {image.micrograph.specimen: study.specimen(image.micrograph.specimen) for image in measurements.images}
    facts = {
        name: measurements_json.SpecimenFacts(
            None if specimen.steps else specimen.stress_range_mpa,
            specimen.cycles_to_failure,
            name in followed,
            specimen.runout_cycles,
            specimen.load_ratio,
        )
        for name, specimen in given.items()
    }
    return Stored(replace(measurements, former_files=_former_files(measurements, out)), facts)


def _former_files(measurements: Measurements, out: Path) -> dict[str, str]:
    """The pixels of the files that are gone, where the log, as in version 1, knows an image by its file alone."""
    log = Log(out)
    log.read()
    wanted = {c.image.sha256 for decision in log.decisions for c in decision.changes if not c.image.pixels_sha256}
    wanted -= {image.sha256 for image in measurements.images}
    if not wanted or (old := outline(out)) is None:
        return {}
    known = old.former_files | {image.sha256: image.pixels_sha256 for image in old.images}
    return {file: known[file] for file in sorted(wanted) if known.get(file)}


def relink(out: Path | str, images: Path | str) -> None:
    """Point a results folder to the place that its images have moved to. Nothing is measured."""
    _restate(
        Folder(out), lambda state: Stored(replace(state.measurements, folder=Path(images).resolve()), state.specimens)
    )


def follow_study(out: Path) -> None:
    """Give the results the stresses and lives that study.toml has now, since lengths.csv repeats them."""
    with (out / measurements_json.NAME).open("rb") as file:
        stored = measurements_json.Reader(file, out).outline
    measurements = stored.measurements
    if "options" in measurements.provenance and study_place(measurements).exists():
        facts = with_facts(measurements, out).specimens
        if facts != stored.specimens:
            _restate(Folder(out), lambda state: Stored(state.measurements, facts))


def _restate(folder: Folder, restated: Callable[[Reviewed], Stored]) -> None:
    """Change what measurements.json says besides the traces. They stay as current as they were."""
    with folder.locked():
        was, path = store.made(folder.out, "measurements"), folder.measurements_file()
        known = was.files == ledger.digests(folder.out, [path.name])
        write_bytes(path, measurements_json.encode(restated(folder.state()), folder.out))
        if known:
            store.note_measurements(folder.out, was.inputs)
        folder.derive()


def load(out: Path | str) -> Measurements:
    """The automatic results, as they were before any review."""
    return Folder(out).state().measurements


def reviewed(out: Path | str) -> Reviewed:
    """The results with the review log applied. Derived files that a kill left missing are written again."""
    folder = Folder(out)
    return report_problems(folder, folder.derive())
