"""The review screen's requests."""

from typing import Any

from flask import Blueprint, Response, jsonify, request

from replica.app.results.findings import partial_span
from replica.app.study_folder import StudyFolder
from replica.app.workspace import Workspace
from replica.results.storage import run_record, store
from replica.review import actions


def add_review_routes(api: Blueprint, workspace: Workspace) -> None:
    def answer(study: StudyFolder, view: dict[str, Any], blind: bool) -> Response:
        outputs = _outputs(study, hidden=blind or workspace.blind)
        return jsonify(view | outputs | {"progress": view["progress"] or outputs["progress"]})

    @api.get("/view")
    def view() -> Response:
        study, blind = workspace.reviewed(), "blind" in request.args
        return answer(study, study.session.view(request.args.get("image"), blind), blind)

    @api.get("/status")
    def status() -> Response:
        study, blind = workspace.reviewed(), "blind" in request.args
        return answer(study, study.session.status(blind), blind)

    @api.post("/decisions")
    def decide() -> Response:
        study, asked = workspace.reviewed(), actions.Request.model_validate(request.get_json())
        return answer(study, study.session.decide(asked), asked.blind)

    @api.get("/images/<image>/<int:level>/<int:column>/<int:row>")
    def tile(image: str, level: int, column: int, row: int) -> Response:
        session = workspace.reviewed().session
        return Response(session.pictures.tile(*session.image(image), level, column, row), mimetype="image/png")

    @api.get("/images/<image>/thumbnail")
    def thumbnail(image: str) -> Response:
        session = workspace.reviewed().session
        return Response(session.pictures.thumbnail(*session.image(image)), mimetype="image/jpeg")


def _outputs(study: StudyFolder, *, hidden: bool) -> dict[str, Any]:
    """How the fit stands. If `hidden`, nothing is told that rests on the automatic lengths."""
    status = study.updates.check(look=False)
    lives, no_life, span = {}, "", ""
    with study.session.folder.locked():
        measuring = study.session.folder.state().measuring_due
        if status.lives and not hidden and store.numbers_hold(study.out):
            lives = {life["specimen"]: life["cycles"] for life in run_record.lives(study.out)}
            skipped = run_record.read_record(study.out).skipped
            no_life = next((skipped[stage] for stage in ("rates", "model", "life") if stage in skipped), "")
            span = partial_span(study.out)
    return {
        "outputs": "failed" if status.failure else "current" if status.numbers else "updating",
        "failure": status.failure,
        "held": status.held,
        "progress": status.progress,
        "measuring": measuring and not status.failure,
        "lives": lives,
        "span": span,
        "no_life": no_life,
    }
