"""The set-up screen's requests."""

from flask import Blueprint, Response, abort, jsonify, request
from pydantic import BaseModel, FiniteFloat

from replica.app.guards import MAX_UPLOAD_BYTES
from replica.app.setup import gauges, new_scales, pasting, pictures, saving
from replica.app.setup.sheet import sheet
from replica.app.workspace import Workspace

_MOST_CHANGES_BYTES = 20_000_000  # a scale for each of some thousands of images


class _Save(BaseModel):
    revision: str
    changes: list[saving.CellChange]


class _Near(BaseModel):
    near: tuple[FiniteFloat, FiniteFloat] | None = None


class _Images(BaseModel):
    images: list[str]


def add_setup_routes(api: Blueprint, workspace: Workspace) -> None:
    known, search = pictures.SetupPictures(), gauges.BarSearch({})

    def shown(picture: str) -> pictures.Shown:
        return known.find(workspace.asked_for(), picture)

    @api.get("/setup")
    def show_sheet() -> Response:
        return jsonify(sheet(workspace.asked_for()))

    @api.post("/setup")
    def save() -> Response:
        request.max_content_length = _MOST_CHANGES_BYTES
        study, asked = workspace.asked_for(), _Save.model_validate(request.get_json())
        saving.save(study, asked.revision, asked.changes)
        study.updates.check()
        return jsonify(sheet(study))

    @api.post("/setup/paste")
    def paste() -> Response:
        workspace.asked_for()
        request.max_content_length = _MOST_CHANGES_BYTES
        return jsonify(pasting.place(pasting.Paste.model_validate(request.get_json())))

    @api.get("/setup/new-scales")
    def offer_scales() -> Response:
        return jsonify(new_scales.offer(workspace.asked_for(), shown))

    @api.post("/setup/drop-options")
    def drop_options() -> Response:
        study = workspace.asked_for()
        dropped = dict.fromkeys(study.rival_options())
        study.choose(measuring=dropped, fitting=dropped)
        return jsonify({})

    @api.get("/setup/pictures/<picture>")
    def whole_picture(picture: str) -> Response:
        return Response(pictures.whole(shown(picture)), mimetype="image/jpeg")

    @api.get("/setup/pictures/<picture>/thumbnail")
    def small_picture(picture: str) -> Response:
        return Response(pictures.thumbnail(shown(picture)), mimetype="image/jpeg")

    @api.get("/setup/pictures/<picture>/size")
    def size(picture: str) -> Response:
        height, width = pictures.opened(shown(picture)).shape
        return jsonify(width=width, height=height)

    @api.post("/setup/pictures")
    def receive() -> Response:
        workspace.asked_for()
        request.max_content_length = MAX_UPLOAD_BYTES
        picture, sent = known.receive(request.args.get("name", "The file"), request.get_data())
        return jsonify(id=picture, name=sent.name, width=pictures.latest(sent).shape[1], aspect=pictures.aspect(sent))

    @api.post("/setup/pictures/<picture>/bar")
    def bar(picture: str) -> Response:
        return jsonify(gauges.scale_bar(shown(picture), _Near.model_validate(request.get_json()).near))

    @api.post("/setup/pictures/<picture>/micrometer")
    def micrometer(picture: str) -> Response:
        return jsonify(gauges.micrometer(shown(picture)))

    @api.post("/setup/bars")
    def search_for_bars() -> Response:
        nonlocal search
        search.stop()
        search = gauges.BarSearch({one: shown(one) for one in _Images.model_validate(request.get_json()).images})
        return jsonify(search.progress())

    @api.get("/setup/bars")
    def bars() -> Response:
        workspace.asked_for()
        return jsonify(search.progress())

    @api.get("/setup/bars/<picture>")
    def bar_picture(picture: str) -> Response:
        workspace.asked_for()
        return Response(search.crops.get(picture) or abort(404), mimetype="image/png")
