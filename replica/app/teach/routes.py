"""The requests of the Teach button."""

import shutil
from typing import Any, Literal

from flask import Blueprint, Response, jsonify, request
from pydantic import BaseModel

from replica.app.review.page_data import image_id
from replica.app.study_folder import StudyFolder
from replica.app.teach import kept_lessons
from replica.app.workspace import Workspace
from replica.errors import ReplicaError
from replica.phrases import without_folders
from replica.settings import RECIPE_FILE

_TEACH = "replica.training.teaching.teach"


class _Step(BaseModel):
    step: Literal["start", "use", "drop", "take back", "adopt"]
    recipe: str = ""  # to adopt


def add_teach_routes(api: Blueprint, workspace: Workspace) -> None:
    @api.get("/teach")
    def teaching() -> Response:
        return jsonify(_standing(workspace.asked_for()))

    @api.post("/teach")
    def teach() -> Response:
        study, asked = workspace.asked_for(), _Step.model_validate(request.get_json())
        with study.lock:
            _take(study, asked)
        return jsonify(_standing(study))


def _take(study: StudyFolder, asked: _Step) -> None:
    """A lesson waits in its folder until it is used. Any other step throws it away."""
    worker, job = study.updates.teaching, study.updates.teaching.job
    if asked.step == "use" and not (job and job.state == "done"):
        raise ReplicaError("There is no new lesson to use. Press Teach again.")
    worker.stop()
    if job and asked.step != "use":
        shutil.rmtree(job.key, ignore_errors=True)
    if asked.step == "start":
        if study.updates.run and study.updates.run.running:
            raise ReplicaError("The images are being measured. Press Teach when that has finished.")
        worker.start(folder := kept_lessons.new_folder(study), _TEACH, labelled=study.out, out=folder)
    elif job and asked.step == "use":
        _measure_with(study, str(job.key / RECIPE_FILE))
    elif asked.step == "take back" and (lesson := kept_lessons.summary(study.options().get("pipeline"))):
        _measure_with(study, lesson["taught_from"])
    elif asked.step == "adopt" and asked.recipe in kept_lessons.of_other_studies(study):
        _measure_with(study, kept_lessons.adopted(study, asked.recipe))


def _measure_with(study: StudyFolder, recipe: str | None) -> None:
    study.choose(measuring={"pipeline": recipe})
    study.updates.measure()


def _standing(study: StudyFolder) -> dict[str, Any]:
    job = study.updates.teaching.job
    state = job.state if job else "idle"
    lesson = kept_lessons.summary(str(job.key / RECIPE_FILE)) if job and state == "done" else None
    images = {image.micrograph.file: image for image in study.session.folder.state().measurements.images}
    return {
        "state": state,
        "progress": job and job.latest,
        "told": lesson["summary"] if lesson else without_folders([job.error] if job and job.error else []),
        "changes": [
            change | {"id": image_id(image), "size_px": [image.width_px, image.height_px]}
            for change in (lesson["changes"] if lesson else ())
            if (image := images.get(change["file"]))
        ],
        "taught": kept_lessons.summary(study.options().get("pipeline")) is not None,
        "others": {} if state == "running" else kept_lessons.of_other_studies(study),
    }
