"""What every screen asks: how the open study stands, and to quit."""

from typing import Any

from flask import Blueprint, Response, jsonify

from replica import __version__
from replica.app.fit_choices import declared
from replica.app.study_folder import StudyFolder
from replica.app.table_study import TableStudy
from replica.app.workspace import Workspace
from replica.errors import ReplicaError


def add_shell_routes(api: Blueprint, workspace: Workspace) -> None:
    @api.get("/app")
    def state() -> Response:
        study = workspace.study
        return jsonify(version=__version__, always_blind=workspace.blind, study=study and _summary(study))

    @api.get("/options")
    def options() -> Response:
        return jsonify(declared())

    @api.post("/quit")
    def quit_serving() -> Response:
        workspace.quitting.set()
        return jsonify({})


def _summary(study: StudyFolder) -> dict[str, Any]:
    study.updates.check()
    running = study.updates.running  # first, so that a run which has ended is never shown with the state from before it
    summary = {
        "id": study.id,
        "title": study.title,
        "folder": str(study.folder),
        "out": str(study.out),
        "running": running,
        "measured": study.measurements is not None,
        "moved": False,
        **{"ready": False, "lacking": 0, "new_images": 0, "due": [], "problem": "", "contents": ""},
    }
    if isinstance(study, TableStudy):
        return summary | {"table": study.table.name, "ready": True, "contents": study.contents()}
    try:
        if study.moved:
            return summary | {"moved": True}
        summary["contents"] = study.contents()
        found, changes = study.survey(), study.changes()
        return summary | {
            "ready": bool(found.micrographs) and not found.lacking,
            "lacking": len(found.lacking),
            "new_images": len(changes.new),
            "due": [*changes.lacks, *changes.faults],
        }
    except (ReplicaError, OSError) as error:
        return summary | {"problem": str(error)}
