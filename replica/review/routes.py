"""The web application. Every address starts with the run's token, and none of them names a file on the disk."""

import hmac
from pathlib import Path
from typing import Any

from flask import Flask, Response, abort, jsonify, request
from pydantic import ValidationError
from werkzeug.exceptions import HTTPException

from replica.errors import ReplicaError
from replica.review import actions
from replica.review.session import ConflictError, Session

_STATIC = Path(__file__).with_name("static")
# Stated here, since Python takes its MIME types from the registry on Windows, which often calls .js plain text.
_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}
_LOOPBACK = ("127.0.0.1", "localhost")
_REPORT_POLICY = "sandbox allow-downloads; default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_HEADERS = {
    "Cache-Control": "no-store",
    "Content-Security-Policy": "default-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}
MAX_REQUEST_BYTES = 1_000_000


def application(session: Session, token: str) -> Flask:
    """The page and its requests, for one session."""
    app = Flask(__name__, static_folder=None)
    app.config["MAX_CONTENT_LENGTH"] = MAX_REQUEST_BYTES
    app.json.sort_keys = False  # type: ignore[attr-defined]
    files = {file.name: file for file in _STATIC.iterdir() if file.suffix in _TYPES}
    _guard(app, token)

    def blind() -> bool:
        return "blind" in request.args

    @app.get(f"/{token}/")
    @app.get(f"/{token}/<name>")
    def page(name: str = "index.html") -> Response:
        if name not in files:
            abort(404)
        return Response(files[name].read_bytes(), mimetype=_TYPES[files[name].suffix])

    @app.get(f"/{token}/report")
    def report() -> Response:
        return Response(session.report(), mimetype="text/html", headers={"Content-Security-Policy": _REPORT_POLICY})

    @app.get(f"/{token}/api/view")
    def view() -> Response:
        return jsonify(session.view(request.args.get("image"), blind()))

    @app.get(f"/{token}/api/status")
    def status() -> Response:
        return jsonify(session.status(blind()))

    @app.post(f"/{token}/api/decisions")
    def decide() -> Response:
        return jsonify(session.decide(actions.Request.model_validate(request.get_json())))

    @app.get(f"/{token}/api/images/<image>/<int:level>/<int:column>/<int:row>")
    def tile(image: str, level: int, column: int, row: int) -> Response:
        return Response(session.pictures.tile(*session.image(image), level, column, row), mimetype="image/png")

    @app.get(f"/{token}/api/images/<image>/thumbnail")
    def thumbnail(image: str) -> Response:
        return Response(session.pictures.thumbnail(*session.image(image)), mimetype="image/jpeg")

    _explain_errors(app)
    return app


def _guard(app: Flask, token: str) -> None:
    @app.before_request
    def check() -> None:
        # Another site can point a name of its own at this machine, but the browser then sends that name.
        host = request.headers.get("Host", "")
        name, _, port = host.partition(":")
        if name.lower() not in _LOOPBACK or (port and not port.isdigit()):
            abort(403, "This page answers only to 127.0.0.1 and localhost.")
        if request.headers.get("Origin", f"http://{host}") != f"http://{host}":
            abort(403, "This page answers no other site.")
        if not hmac.compare_digest(request.path.split("/")[1].encode(), token.encode()):
            abort(403, "This is not the address of this review. Open the one that `replica review` printed last.")

    @app.after_request
    def protect(response: Response) -> Response:
        for name, value in _HEADERS.items():
            response.headers.setdefault(name, value)
        return response


def _explain_errors(app: Flask) -> None:
    @app.errorhandler(ReplicaError)
    def refused(error: ReplicaError) -> Any:
        return jsonify(error=str(error)), 409 if isinstance(error, ConflictError) else 422

    @app.errorhandler(OSError)
    def failed(error: OSError) -> Any:
        return jsonify(error=f"{error.filename or 'The results folder'}: {error.strerror or error}"), 422

    @app.errorhandler(ValidationError)
    def malformed(error: ValidationError) -> Any:
        first = error.errors()[0]
        return jsonify(error=f"{first['loc'][-1] if first['loc'] else 'The request'}: {first['msg']}."), 400

    @app.errorhandler(HTTPException)
    def other(error: HTTPException) -> Any:
        return jsonify(error=error.description), error.code
