"""What protects every screen: the checks on a request, the headers of an answer, and errors in plain words."""

import hmac
import re
from itertools import accumulate
from typing import Any

from flask import Flask, Response, abort, jsonify, request
from pydantic import ValidationError
from werkzeug.exceptions import HTTPException

from replica.errors import ReplicaError

_LOOPBACK = ("127.0.0.1", "localhost")
_HEADERS = {
    "Cache-Control": "no-store",
    "Content-Security-Policy": "default-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}
# For the report and its figures, which hold their own styles and the user's text.
DOCUMENT_POLICY = "sandbox allow-downloads; default-src 'none'; img-src data:; style-src 'unsafe-inline'"
MAX_REQUEST_BYTES = 1_000_000
MAX_JSON_DEPTH = 50  # the page sends a few levels
MAX_UPLOAD_BYTES = 150_000_000  # for the requests that send a file: a micrometer's image, or a table


class ConflictError(ReplicaError):
    """The page was not showing the present state, so its request might undo something that the person has not seen."""


def guarded_application(token: str) -> Flask:
    """An application with no routes yet, which answers only this machine, at addresses that start with the token."""
    app = Flask(__name__, static_folder=None)
    app.config["MAX_CONTENT_LENGTH"] = MAX_REQUEST_BYTES
    app.json.sort_keys = False  # type: ignore[attr-defined]
    _guard(app, token)
    _explain_errors(app)
    return app


def _depth(json: bytes) -> int:
    brackets = re.sub(rb'"(?:[^"\\]|\\.)*"?|[^][{}"]+', b"", json)
    return max(accumulate(1 if bracket in b"[{" else -1 for bracket in brackets), default=0)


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
            abort(403, "This address is out of date. Open the address that Replica printed last, or start it again.")
        if request.is_json and _depth(request.get_data()) > MAX_JSON_DEPTH:
            abort(400, f"The request is nested more deeply than the limit of {MAX_JSON_DEPTH} levels.")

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
