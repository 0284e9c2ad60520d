"""The lessons that are kept with a study's results, each in a numbered folder, and those of other studies."""

import json
import shutil
from contextlib import suppress
from itertools import count
from pathlib import Path
from typing import Any

from replica.app.open import recent
from replica.app.study_folder import StudyFolder
from replica.errors import ReplicaError
from replica.results.storage import store
from replica.results.storage.folder import outline
from replica.settings import LESSONS, RECIPE_FILE, SUMMARY_FILE


def new_folder(study: StudyFolder) -> Path:
    return next(folder for number in count(1) if not (folder := study.out / LESSONS / str(number)).exists())


def summary(recipe: str | None) -> dict[str, Any] | None:
    """What `teach` had to say of a recipe; None if it is not one that it made."""
    with suppress(OSError, ValueError):
        return json.loads(Path(recipe).with_name(SUMMARY_FILE).read_bytes()) if recipe else None
    return None


def of_other_studies(study: StudyFolder) -> dict[str, str]:
    """The taught recipes that recent studies use, each with that study's title."""
    found: dict[str, str] = {}
    for other in recent.studies():
        with suppress(ReplicaError, OSError):
            if (out := Path(other.out)) != study.out and (out / LESSONS).is_dir():
                recipe = store.measuring_options(out, outline(out)).get("pipeline", "")
                found |= {recipe: other.title} if summary(recipe) else {}
    return found


def adopted(study: StudyFolder, recipe: str) -> str:
    """A copy of another study's lesson, so that this study does not depend on that one."""
    folder = shutil.copytree(Path(recipe).parent, new_folder(study))
    told: dict[str, Any] = {"version": 1, "summary": [], "changes": [], "taught_from": study.options().get("pipeline")}
    (folder / SUMMARY_FILE).write_text(json.dumps(told), "utf-8")
    return str(folder / RECIPE_FILE)
