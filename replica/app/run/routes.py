"""The run screen's requests."""

import re
from typing import Any

from flask import Blueprint, Response, jsonify, request
from pydantic import BaseModel

from replica.app.setup.pictures import picture_id
from replica.app.study_folder import StudyFolder
from replica.app.teach import kept_lessons
from replica.app.workspace import Workspace
from replica.errors import ReplicaError
from replica.shipped import shipped

_DEFAULT = "default"


class _Choices(BaseModel):
    recipe: str | None = None


def add_run_routes(api: Blueprint, workspace: Workspace) -> None:
    @api.post("/run")
    def start() -> Response:
        study = workspace.asked_for()
        known, last = _recipes(study)
        recipe = _Choices.model_validate(request.get_json()).recipe or last
        if recipe not in known:
            raise ReplicaError(f"There is no recipe {recipe!r}.")
        study.choose(measuring={"pipeline": None if recipe == _DEFAULT else recipe})
        study.updates.measure()
        return jsonify({})

    @api.post("/run/cancel")
    def cancel() -> Response:
        workspace.asked_for().updates.stop_run()
        return jsonify({})

    @api.get("/run")
    def progress() -> Response:
        return jsonify(_progress(workspace.asked_for()))

    @api.get("/run/recipes")
    def recipes() -> Response:
        known, last = _recipes(workspace.asked_for())
        choices = [{"name": name, "title": title, "about": about} for name, (title, about) in known.items()]
        return jsonify(choices=choices, chosen=last)


def _recipes(study: StudyFolder) -> tuple[dict[str, tuple[str, str]], str]:
    """Each recipe's title and what it is for, by its name, and the one that the last run used."""
    known = {
        _DEFAULT: (_DEFAULT, "This recipe suits most replicas. It aligns them and ignores marks seen at 0 cycles.")
    }
    for path in sorted(shipped("pipelines").glob("*.toml")):
        about = " ".join(re.findall(r"(?m)^# (.*)", path.read_text("utf-8")))
        known.setdefault(path.stem, (path.stem.replace("-", " "), about))
    if kept_lessons.summary(last := study.options().get("pipeline")):
        known[str(last)] = "taught", "The lesson that this study uses."
    elif last:
        known.setdefault(last, (last, "The recipe that was last chosen on the command line."))
    return known, last or _DEFAULT


def _progress(study: StudyFolder) -> dict[str, Any]:
    job = study.updates.run
    state = job.state if job else "idle"
    stages = job.stages.items() if job else ()
    return {
        "state": state,
        "seconds": job.seconds if job else 0,
        "stages": [{"name": name, "done": done, "total": total} for name, (done, total) in stages],
        "error": _beside_its_image(study, job.error) if job and state == "failed" else None,
        "doubts": [_beside_its_image(study, text) for text in (job.warnings if job else ())],
        "outcome": None if state == "running" else _outcome(study),
    }


def _beside_its_image(study: StudyFolder, text: str) -> dict[str, Any]:
    measured = study.measurements
    try:
        found = study.survey()
        names = [*(entry.name for entry in found.entries), *(lost.file for lost in found.unreadable)]
    except (ReplicaError, OSError):
        names = [image.micrograph.file for image in measured.images] if measured else []
    named = [name for name in names if re.search(rf"(?<![\w/]){re.escape(name)}(?![\w#])", text)]
    return {"text": text, "image": {"id": picture_id(study, named[0])} if len(named) == 1 else None}


def _outcome(study: StudyFolder) -> dict[str, int] | None:
    if study.measurements is None:
        return None
    images = study.session.folder.state().images
    waiting = [image for image in images if image.usable and not image.reviewed]
    return {
        "images": len(images),
        "specimens": len({image.ref.specimen for image in images}),
        "cracked": sum(bool(image.cracks) for image in images),
        "flagged": sum(bool(image.flags or any(crack.flags for crack in image.cracks)) for image in waiting),
        "unreadable": sum(image.measured.unreadable is not None for image in images),
    }
