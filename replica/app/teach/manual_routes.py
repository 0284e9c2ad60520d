"""The requests that take what was measured by hand: to make traces of it, or to test Replica's lengths against it."""

from collections.abc import Callable
from pathlib import Path
from warnings import catch_warnings, simplefilter

from flask import Blueprint, Response, jsonify, request

from replica.app.guards import MAX_UPLOAD_BYTES
from replica.app.teach.roi_import import imported
from replica.app.workspace import Workspace
from replica.errors import ReplicaError, ReplicaWarning
from replica.phrases import without_folders
from replica.results.storage import ledger
from replica.results.storage.run_record import COMPARISON
from replica.review.manual_readings import OR_IMAGE


def add_manual_routes(api: Blueprint, workspace: Workspace) -> None:
    @api.post("/rois")
    def rois() -> Response:
        """With no file, the ROIs are those in the study's folder."""
        study = workspace.asked_for()
        shown = study.session.image(request.args.get("image", ""))[1].micrograph.file
        return _with_files(
            lambda files: [imported(study.session, files or [study.folder], None, shown if len(files) == 1 else None)]
        )

    @api.post("/comparison")
    def validate() -> Response:
        """With no file, the blind readings are used."""
        from replica.report.bland_altman import compare, in_words

        out = workspace.asked_for().out

        def compared(files: list[Path]) -> list[str]:
            found = compare(out, files, out=(out / COMPARISON).parent)
            return in_words(found.as_dict(), "manual" if files else "blind manual")

        return _with_files(compared)

    @api.get("/comparison/<any('one-to-one', 'bland-altman', detection):name>")
    def plot(name: str) -> Response:
        file = (workspace.asked_for().out / COMPARISON).with_name(f"{name}.png")
        return Response(file.read_bytes(), mimetype="image/png")


def _with_files(work: Callable[[list[Path]], list[str]]) -> Response:
    """Answer with what some work on the uploaded files has to say, and with its warnings."""
    request.max_content_length = MAX_UPLOAD_BYTES
    with ledger.scratch_folder() as scratch, catch_warnings(record=True) as caught:
        simplefilter("ignore")
        simplefilter("always", ReplicaWarning)
        files = []
        for upload in request.files.getlist("files"):
            if not ledger.is_inside(name := Path(upload.filename or "").name):
                raise ReplicaError(f"A file cannot be named “{name}”. Rename it.")
            upload.save(scratch / name)
            files.append(scratch / name)
        try:
            told = work(files)
        except ReplicaError as error:
            raise ReplicaError(without_folders(str(error)).removesuffix(OR_IMAGE)) from error
    return jsonify(told=without_folders(told + [str(one.message) for one in caught]))
