"""The first screen's requests."""

from pathlib import Path
from typing import Literal

from flask import Blueprint, Response, jsonify, request
from pydantic import BaseModel

from replica.app.guards import MAX_UPLOAD_BYTES
from replica.app.open import opening, recent
from replica.app.open.folders import describe
from replica.app.study_folder import StudyFolder
from replica.app.table_study import TableStudy, kept_table, table_in
from replica.app.workspace import Workspace


class _Place(BaseModel):
    folder: str
    out: str | None = None


class _Sample(BaseModel):
    kind: Literal["study", "images"]


def add_open_routes(api: Blueprint, workspace: Workspace) -> None:
    def place() -> _Place:
        workspace.require_sight()
        return _Place.model_validate(request.get_json())

    def take(study: StudyFolder) -> Response:
        workspace.open(study)
        recent.remember(study)
        return jsonify({})

    @api.get("/open")
    def choices() -> Response:
        workspace.require_sight()
        if workspace.study:
            recent.remember(workspace.study)  # its title may be new
        studies = recent.studies()
        last = next((Path(one.folder) for one in studies if not table_in(Path(one.folder))), None)
        near = last.parents if last else ()
        start = next((folder for folder in near if folder.is_dir()), Path.home())
        return jsonify(folder=str(start), recent=[one.model_dump() for one in studies])

    @api.get("/folders")
    def folders() -> Response:
        workspace.require_sight()
        return jsonify(describe(request.args.get("path", "")))

    @api.post("/open")
    def open_study() -> Response:
        asked = place()
        return take(opening.opened(Path(asked.folder), Path(asked.out) if asked.out else None, workspace.who))

    @api.post("/sample")
    def open_sample() -> Response:
        workspace.require_sight()
        images_only = _Sample.model_validate(request.get_json()).kind == "images"
        return take(opening.opened(opening.sample(images_only), None, workspace.who))

    @api.post("/table")
    def open_table() -> Response:
        workspace.require_sight()
        request.max_content_length = MAX_UPLOAD_BYTES
        return take(TableStudy(kept_table(request.args.get("name", ""), request.get_data()), workspace.who))

    @api.post("/relink")
    def relink() -> Response:
        return take(opening.relinked(workspace.asked_for(), Path(place().folder), workspace.who))

    @api.post("/forget")
    def forget() -> Response:
        recent.forget(place().out or "")
        return jsonify({})
