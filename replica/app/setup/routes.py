"""The set-up screen's requests."""

from flask import Flask, Response, abort, jsonify, request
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


def add_setup_routes(app: Flask, token: str, workspace: Workspace) -> None:
    here = f"/{token}/api/setup"
    known, search = pictures.SetupPictures(), gauges.BarSearch({})

    def shown(picture: str) -> pictures.Shown:
        return known.find(workspace.asked_for(), picture)

    @app.get(here)
    def show_sheet() -> Response:
        return jsonify(sheet(workspace.asked_for()))

    @app.post(here)
    def save() -> Response:
        request.max_content_length = _MOST_CHANGES_BYTES
        study, asked = workspace.asked_for(), _Save.model_validate(request.get_json())
        saving.save(study, asked.revision, asked.changes)
        study.updates.check()
        return jsonify(sheet(study))

    @app.post(f"{here}/paste")
    def paste() -> Response:
        workspace.asked_for()
        request.max_content_length = _MOST_CHANGES_BYTES
        return jsonify(pasting.place(pasting.Paste.model_validate(request.get_json())))

    @app.get(f"{here}/new-scales")
    def offer_scales() -> Response:
        return jsonify(new_scales.offer(workspace.asked_for(), shown))

    @app.post(f"{here}/drop-options")
    def drop_options() -> Response:
        study = workspace.asked_for()
        dropped = dict.fromkeys(study.rival_options())
        study.choose(measuring=dropped, fitting=dropped)
        return jsonify({})

    @app.get(f"{here}/pictures/<picture>")
    def whole_picture(picture: str) -> Response:
        return Response(pictures.whole(shown(picture)), mimetype="image/jpeg")

    @app.get(f"{here}/pictures/<picture>/thumbnail")
    def small_picture(picture: str) -> Response:
        return Response(pictures.thumbnail(shown(picture)), mimetype="image/jpeg")

    @app.get(f"{here}/pictures/<picture>/size")
    def size(picture: str) -> Response:
        height, width = pictures.opened(shown(picture)).shape
        return jsonify(width=width, height=height)

    @app.post(f"{here}/pictures")
    def receive() -> Response:
        workspace.asked_for()
        request.max_content_length = MAX_UPLOAD_BYTES
        picture, sent = known.receive(request.args.get("name", "The file"), request.get_data())
        return jsonify(id=picture, name=sent.name, width=pictures.latest(sent).shape[1], aspect=pictures.aspect(sent))

    @app.post(f"{here}/pictures/<picture>/bar")
    def bar(picture: str) -> Response:
        return jsonify(gauges.scale_bar(shown(picture), _Near.model_validate(request.get_json()).near))

    @app.post(f"{here}/pictures/<picture>/micrometer")
    def micrometer(picture: str) -> Response:
        return jsonify(gauges.micrometer(shown(picture)))

    @app.post(f"{here}/bars")
    def search_for_bars() -> Response:
        nonlocal search
        search.stop()
        search = gauges.BarSearch({one: shown(one) for one in _Images.model_validate(request.get_json()).images})
        return jsonify(search.progress())

    @app.get(f"{here}/bars")
    def bars() -> Response:
        workspace.asked_for()
        return jsonify(search.progress())

    @app.get(f"{here}/bars/<picture>")
    def bar_picture(picture: str) -> Response:
        workspace.asked_for()
        return Response(search.crops.get(picture) or abort(404), mimetype="image/png")
