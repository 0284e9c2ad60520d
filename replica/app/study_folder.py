"""The study that is open: its images, the files that describe them, its results, and whether a run is due."""

import threading
from contextlib import suppress
from pathlib import Path
from typing import Any

from replica.app.fit_choices import Choices
from replica.app.review.session import Session
from replica.app.updates import Images, Updates
from replica.errors import ReplicaError
from replica.microscope.folder_contents import find
from replica.microscope.scales.calibrations import CALIBRATIONS_FILE
from replica.microscope.survey.folder_survey import Survey
from replica.phrases import counted
from replica.results.records import Measurements
from replica.results.storage import ledger, store
from replica.results.storage.folder_lock import locked
from replica.results.storage.run_record import MEASUREMENTS, read_record
from replica.results.storage.store import digest
from replica.study import STUDY_FILE, read_study
from replica.tasks.locks import MARKER
from replica.workflow import image_changes, runs
from replica.workflow.image_changes import Changes

TABLES = ("images.csv", "images.xlsx")
_NO_RIVALS_OF_THE_FORMS = ("um_per_px", "images_csv", "calibrations", "study", "pipeline", "masks", "mask_label")


class StudyFolder:
    """A folder of images with its results folder, which need not exist yet. Safe to use from several threads."""

    def __init__(self, folder: Path, out: Path, who: str, *, blind: bool = False) -> None:
        self.folder, self.out = folder, out
        self.id = digest(folder, out)
        self.session = Session(out, who, blind=blind)
        self.lock = threading.RLock()
        self.updates = Updates(self.session.folder, self._images, self.lock)
        self._seen = ""  # the contents, when they were last looked at
        self._settings = ""  # and the settings
        self._surveyed: tuple[str, Survey | str] = ("", "")
        self._compared: tuple[object, Changes, bool] = (None, Changes(), False)

    @property
    def measurements(self) -> Measurements | None:
        """The last run's results; None if there are none, or only a new run can mend them."""
        with suppress(ReplicaError):
            if (self.out / MEASUREMENTS).is_file():
                return self.session.folder.state().measurements
        return None

    @property
    def moved(self) -> bool:
        """Whether none of the images is where it was."""
        measured = self.measurements
        if not (measured and self.folder.is_dir()):
            return not self.folder.is_dir()
        files = (source.file for image in measured.images for source in image.micrograph.sources)
        return not any((self.folder / file).is_file() for file in files) and not find(self.folder, out=self.out).images

    def options(self) -> dict[str, Any]:
        """The keywords of `measure` for this study: the stored ones, and the files of a read-only folder."""
        options = store.measuring_options(self.out, self.measurements)
        for name, files in (("images_csv", TABLES), ("study", (STUDY_FILE,))):
            given = [Path(options.pop(name))] if name in options else []
            if path := next((path for path in [*(self.out / file for file in files), *given] if path.is_file()), None):
                options[name] = str(path)
        return options

    def rival_options(self) -> dict[str, Any]:
        """What the command line gave the last run, and so goes before study.toml in the next."""
        given = self.options() | read_record(self.out).options
        return {name: given[name] for name in given if name not in (*_NO_RIVALS_OF_THE_FORMS, *Choices.model_fields)}

    def choose(self, *, measuring: dict[str, Any] | None = None, fitting: dict[str, Any] | None = None) -> None:
        """Store some keywords of `measure`, and some of the fit, in place of their last values. None removes one."""
        self.out.mkdir(parents=True, exist_ok=True)
        (self.out / MARKER).touch()
        with self.lock:
            options = runs.plain(self.options() | (measuring or {}))
            used = self.measurements and self.measurements.provenance.get("options", {})
            with locked(self.out):
                of_the_fit = read_record(self.out).options | (fitting or {}) | {"study": options.get("study")}
                store.choose(self.out, options=runs.plain(of_the_fit), measuring=None if options == used else options)

    def study_file(self) -> Path:
        """The study.toml that holds, or that a save would make."""
        if kept := self.options().get("study"):
            return Path(kept)
        found = [file for file in self.folder.iterdir() if file.name.lower() in (STUDY_FILE, f"{STUDY_FILE}.txt")]
        return min(found, key=lambda file: len(file.name), default=self.folder / STUDY_FILE)

    def settings_files(self) -> list[Path]:
        """Every file that says something of the images, whether or not it exists."""
        options = self.options()
        kept = [Path(options[name]) for name in ("images_csv", "calibrations") if name in options]
        tables = [self.folder / table for table in find(self.folder, out=self.out).tables]
        return [self.study_file(), self.folder / CALIBRATIONS_FILE, *tables, *kept]

    def contents(self) -> str:
        """A digest that changes when an image, a file of settings or an option does."""
        self._seen = digest(image_changes.file_stamps(self.folder, self.out), self.revision(), self.options())
        return self._seen

    def revision(self) -> str:
        """A digest of the files of settings."""
        return digest(self.id, [(file, ledger.digest(file)) for file in self.settings_files()])

    def survey(self) -> Survey:
        """What the folder now holds. It is read again only when that has changed."""
        with self.lock:
            contents = self.contents()
            if contents != self._surveyed[0]:
                try:
                    self._surveyed = contents, image_changes.surveyed(self.folder, self.out, self.options())
                except ReplicaError as error:
                    self._surveyed = contents, str(error)
            if isinstance(known := self._surveyed[1], str):
                raise ReplicaError(known)
            return known

    @property
    def title(self) -> str:
        with suppress(ReplicaError, OSError):
            return read_study(self.study_file()).title or self.folder.name
        return self.folder.name

    def changes(self, look: bool = True) -> Changes:
        """How the folder differs from the results. Without `look`, it is taken to be as it was last seen."""
        with self.lock:
            measured = self.measurements
            if measured is None:
                micrographs = self.survey().micrographs
                specimens = counted(len({micrograph.specimen for micrograph in micrographs}), "specimen")
                return Changes(lacks=[f"{counted(len(micrographs), 'image')} of {specimens} to measure."])
            if look and self.moved:
                self._compared = None, Changes(), False
            elif look or self._compared[0]:
                contents = self.contents() if look else self._seen
                with self.session.folder.locked():  # a run may be replacing the measurements just now
                    measured = self.session.folder.state().measurements
                    key = contents, self.session.folder.digest, store.made(self.out, "measurements")
                if key != self._compared[0]:
                    self._compared = key, *self._compare(measured)
            return self._compared[1]

    def _compare(self, measured: Measurements) -> tuple[Changes, bool]:
        """The changes, and whether the settings are new and complete, so that the images can be measured at once."""
        try:
            found, new_settings = self.survey(), store.settings_changed(self.out, measured)
        except ReplicaError as error:
            return Changes(faults=[str(error)]), False
        new_settings |= self.options() != measured.provenance.get("options", {})
        changes = image_changes.changes(self.out, measured, found)
        if "options" not in measured.provenance:  # so its scales may have come from options that are not known
            changes = Changes(changes.new, [*changes.lacks, *changes.faults])
        if new_settings and not changes.faults:
            changes.faults.append("The set-up has changed since the last run.")
        return changes, new_settings and bool(found.micrographs) and not found.lacking

    def _images(self, look: bool) -> Images:
        options, measured = self.options(), self.measurements
        if look and self.folder.is_dir():
            with suppress(ReplicaError):  # the run will say what is wrong with study.toml
                self._settings = store.settings_digest(self.out, self.folder, options)
        state = self.session.folder.state() if measured else None
        faults = self.changes(look).faults if measured else []
        following = bool(state and state.measuring_due and not faults)
        return Images(
            arguments=options | {"folder": self.folder},
            settings=digest(self._settings, options, state.clicked if state else {}),
            files=self._seen,
            fault="You chose another crack to follow." if following else " ".join(faults),
            mendable=following or self._compared[2],
            following=following,
        )

    def keep_settings_on_record(self) -> None:
        """An earlier release did not record what it measured with. Call this before the settings are changed."""
        if self.measurements and not store.made(self.out, "measurements").inputs:
            with suppress(ReplicaError):
                settings = store.settings_digest(self.out, self.folder, self.options())
                store.note_measurements(self.out, {"settings": settings})
