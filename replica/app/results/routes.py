"""The results screen's requests."""

import io
import warnings
import zipfile
from collections.abc import Callable
from contextlib import AbstractContextManager
from functools import partial
from pathlib import Path
from urllib.parse import quote

from flask import Blueprint, Response, abort, jsonify, request
from pydantic import BaseModel

from replica.app.fit_choices import Choices
from replica.app.guards import DOCUMENT_POLICY
from replica.app.results import findings, life_questions, table_roles
from replica.app.study_folder import StudyFolder
from replica.app.table_study import TableStudy
from replica.app.workspace import Workspace
from replica.files import current
from replica.results.storage import ledger
from replica.results.storage.run_record import REPORT


class _Roles(BaseModel):
    options: Choices
    confirmed: bool


def add_results_routes(api: Blueprint, workspace: Workspace) -> None:
    @api.get("/results/status")
    def results_status() -> Response:
        return jsonify(findings.status(workspace.asked_for()))

    @api.get("/results")
    def results() -> Response:
        return jsonify(findings.findings(workspace.asked_for()))

    @api.post("/results/fit")
    def refit() -> Response:
        study = workspace.asked_for()
        study.choose(fitting=Choices.model_validate(request.get_json()).model_dump(exclude_unset=True))
        study.updates.check(report=True)
        return jsonify({})

    def table_study() -> TableStudy:
        return study if isinstance(study := workspace.asked_for(), TableStudy) else abort(404)

    @api.get("/results/roles")
    def roles() -> Response:
        return jsonify(table_roles.shown(table_study()))

    @api.post("/results/roles")
    def choose_roles() -> Response:
        study, asked = table_study(), _Roles.model_validate(request.get_json())
        study.choose(
            fitting={name: value or None for name, value in asked.options.model_dump(exclude_unset=True).items()}
        )
        table_roles.remember(study, confirmed=asked.confirmed)
        study.updates.check(report=True)
        return jsonify({})

    @api.post("/results/life")
    def life() -> Response:
        question = life_questions.Question.model_validate(request.get_json())
        with workspace.asked_for().updates.current("numbers") as out, _quietly():
            return jsonify(life_questions.by_model(out, question))

    @api.post("/results/sn-life")
    def sn_life() -> Response:
        question = life_questions.Question.model_validate(request.get_json())
        with workspace.asked_for().updates.current("numbers") as out, _quietly():
            return jsonify(life_questions.by_curves(out, question))

    @api.get("/results/tables/<name>")
    def table(name: str) -> Response:
        with workspace.asked_for().updates.current("numbers") as out:
            return jsonify(findings.table(out, name))

    @api.get("/results/figures/<int:number>/<kind>")
    def figure(number: int, kind: str) -> Response:
        with workspace.asked_for().updates.current("report") as out:
            listed = findings.figures(out)
            name = listed[number]["files"].get(kind) if number < len(listed) else None
            if not (name and ledger.is_inside(name) and name.startswith("figures/") and (out / name).is_file()):
                abort(404)
            return _file(Path(name).name, current(out / name).read_bytes(), "image/svg+xml" if kind == "svg" else None)

    @api.get("/results/report")
    def report_file() -> Response:
        study = workspace.asked_for()
        with study.updates.current("report") as out:
            page = current(out / REPORT).read_bytes()
        if "shown" in request.args:
            return Response(page, mimetype="text/html", headers={"Content-Security-Policy": DOCUMENT_POLICY})
        return _file(f"{study.folder.name}-{REPORT}", page)

    @api.get("/results/export/<kind>")
    def export(kind: str) -> Response:
        from replica.workflow.export_stage import export_as_stored

        return _made(workspace.asked_for(), kind, partial(export_as_stored, formats=kind))

    @api.get("/results/plate")
    def plate() -> Response:
        from replica.report.figures.plates import plate

        asked = request.args
        draw = partial(
            plate,
            specimen=asked.get("specimen"),
            crack=asked.get("crack"),
            cycles=[int(count) for count in asked.get("cycles", "").split() if count.isdecimal()],
            one_scale=asked.get("one_scale") == "true",
        )
        return _made(workspace.asked_for(), "plate", draw)


def _quietly() -> AbstractContextManager[None]:
    """The answer holds the warnings, so the console need not."""
    return warnings.catch_warnings(action="ignore")


def _made(study: StudyFolder, name: str, write: Callable[..., object]) -> Response:
    """The file that `write(results, out=...)` makes of the current results, or a zip of several."""
    with ledger.scratch_folder() as scratch:
        with study.updates.current("numbers") as results, _quietly():
            write(results, out=scratch)
        files = {file: data for file, data in ledger.contents(scratch).items() if not Path(file).name.startswith(".")}
    if len(files) == 1:
        ((file, data),) = files.items()
        return _file(f"{study.folder.name}-{Path(file).name}", data)
    with zipfile.ZipFile(packed := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for file, data in files.items():
            archive.writestr(file, data)
    return _file(f"{study.folder.name}-{name}.zip", packed.getvalue())


def _file(name: str, data: bytes, mimetype: str | None = None) -> Response:
    headers = {
        "Content-Disposition": f"attachment; filename*=UTF-8''{quote(name)}",
        "Content-Security-Policy": DOCUMENT_POLICY,
    }
    return Response(data, mimetype=mimetype or "application/octet-stream", headers=headers)
