"""What one server works on: who is at it, and the study that is open."""

import getpass
import threading

from flask import request

from replica.app.guards import ConflictError
from replica.app.study_folder import StudyFolder
from replica.errors import ReplicaError
from replica.results.storage.folder_lock import sweep


class Workspace:
    """With `blind`, it offers nothing but blind readings of the study that it starts with."""

    def __init__(self, reviewer: str | None = None, *, blind: bool = False) -> None:
        self.who, self.blind = " ".join((reviewer or "").split()) or _login_name(), blind
        self.study: StudyFolder | None = None
        self.quitting = threading.Event()

    def open(self, study: StudyFolder) -> None:
        """Make a study the open one. A run of the last is stopped."""
        if self.study and self.study.id == study.id:
            return
        last, self.study = self.study, study
        if last:
            last.updates.close()
        if study.out.is_dir():
            sweep(study.out)

    def reviewed(self) -> StudyFolder:
        """The open study, unless the request comes from a page that shows another."""
        study = self.study
        if study is None:
            raise ReplicaError("No study is open.")
        if request.args.get("study", study.id) != study.id:
            raise ConflictError("Another tab has opened another study. Nothing was changed.")
        return study

    def require_sight(self) -> None:
        """Refuse whatever could give the automatic lengths away in a blind reading."""
        if self.blind:
            raise ReplicaError("In blind mode you can only trace.")

    def asked_for(self) -> StudyFolder:
        """As `reviewed`, for what is not offered in a blind reading."""
        self.require_sight()
        return self.reviewed()


def _login_name() -> str:
    try:
        return getpass.getuser()
    except (OSError, KeyError):
        return "unknown"
