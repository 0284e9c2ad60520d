"""A study that is one table: of lengths, of da/dN against ΔK, or of S-N tests. It has nothing to measure or review."""

import itertools
import re
from pathlib import Path

from replica.app.study_folder import StudyFolder
from replica.app.updates import Images
from replica.app.user_folders import work_folder
from replica.errors import ReplicaError
from replica.files import write_bytes
from replica.microscope.survey.folder_survey import Survey
from replica.results.storage import store
from replica.tasks.locks import MARKER

SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx", ".xlsm")


class TableStudy(StudyFolder):
    """`folder` holds the app's copy of the table, and the study.toml that the forms write."""

    def __init__(self, table: Path, who: str) -> None:
        super().__init__(table.parent, table.parent / "results", who)
        self.table = table
        self.out.mkdir(exist_ok=True)
        (self.out / MARKER).touch()
        store.choose(self.out, source=str(table))

    @property
    def moved(self) -> bool:
        return False

    def settings_files(self) -> list[Path]:
        return [self.study_file()]

    def contents(self) -> str:
        return self.revision()

    def survey(self) -> Survey:
        raise ReplicaError("This study is a table, and has no images.")

    def _images(self, look: bool) -> Images:
        return Images()


def _tables_folder() -> Path:
    return (work_folder() / "tables").resolve()


def kept_table(name: str, data: bytes) -> Path:
    """A copy of a table that the page sent. Each different one has its own folder, so none takes another's settings."""
    file = Path(re.sub(r'[\x00-\x1f<>:"/\\|?*]', "_", name).strip(". "))
    if file.suffix.lower() not in SUFFIXES:
        raise ReplicaError(f"Replica cannot read {name} as a table. Save it as .xlsx or .csv.")
    for number in itertools.count(1):
        copy = _tables_folder() / f"{file.stem.rstrip('. ')}{f'-{number}' * (number > 1)}" / file
        if not copy.parent.exists():
            write_bytes(copy, data)
        if copy.is_file() and copy.read_bytes() == data:
            break
    return copy


def table_in(folder: Path) -> Path | None:
    """The table, if this is one of the folders that `kept_table` makes."""
    if folder.parent != _tables_folder():
        return None
    tables = (file for file in sorted(folder.glob("*")) if file.suffix.lower() in SUFFIXES)
    return next((file for file in tables if folder.name.startswith(file.stem.rstrip(". "))), None)
