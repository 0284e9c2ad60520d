"""The studies that were opened last. The list is a convenience, so no fault in it stops anything."""

import json
from contextlib import suppress

from pydantic import BaseModel, ValidationError

from replica.app.study_folder import StudyFolder
from replica.app.user_folders import settings_folder
from replica.errors import ReplicaError
from replica.files import write_text

_NAME = "recent.json"
_MOST = 12


class Recent(BaseModel):
    title: str
    folder: str
    out: str


class _RecentFile(BaseModel):
    version: int = 1
    studies: list[Recent] = []


def studies() -> list[Recent]:
    """The latest first."""
    with suppress(OSError, ValidationError):
        return _RecentFile.model_validate_json((settings_folder() / _NAME).read_bytes()).studies
    return []


def remember(study: StudyFolder) -> None:
    """Put a study first."""
    new = Recent(title=study.title, folder=str(study.folder), out=str(study.out))
    _write([new, *(old for old in studies() if old.out != new.out)][:_MOST])


def forget(out: str) -> None:
    """Take off the study whose results are in this folder."""
    _write([old for old in studies() if old.out != out])


def _write(listed: list[Recent]) -> None:
    with suppress(ReplicaError):
        write_text(settings_folder() / _NAME, json.dumps(_RecentFile(studies=listed).model_dump(), indent=1))
