"""All the screens as one web application. Every address starts with the token, and none names a file on the disk."""

from pathlib import Path

from flask import Blueprint, Flask, Response, abort

from replica.app.guards import guarded_application
from replica.app.open.routes import add_open_routes
from replica.app.results.routes import add_results_routes
from replica.app.review_routes import add_review_routes
from replica.app.run.routes import add_run_routes
from replica.app.setup.routes import add_setup_routes
from replica.app.shell.routes import add_shell_routes
from replica.app.teach.manual_routes import add_manual_routes
from replica.app.teach.routes import add_teach_routes
from replica.app.workspace import Workspace
from replica.errors import worded_by

_HERE = Path(__file__).parent
_SCREENS = ("", "start", "open", "setup", "run", "review", "results")  # they share one document
# Stated here, since Python takes its MIME types from the registry on Windows, which often calls .js plain text.
_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}


def application(workspace: Workspace, token: str) -> Flask:
    """The page and its requests."""
    app, api = guarded_application(token), Blueprint("api", __name__)
    files = dict.fromkeys(_SCREENS, _HERE / "shell" / "static" / "index.html")
    for file in (file for file in _HERE.glob("*/static/*") if file.suffix in _TYPES):
        files[f"{file.parents[1].name}/{file.name}".removeprefix("review/")] = file

    @app.get(f"/{token}/")
    @app.get(f"/{token}/<path:name>")
    def page(name: str = "") -> Response:
        file = files.get(name) or abort(404)
        return Response(file.read_bytes(), mimetype=_TYPES[file.suffix])

    for add_routes in (
        *(add_shell_routes, add_open_routes, add_setup_routes, add_run_routes),
        *(add_review_routes, add_results_routes, add_teach_routes, add_manual_routes),
    ):
        add_routes(api, workspace)
    app.register_blueprint(api, url_prefix=f"/{token}/api")
    # Messages keep their flags, for which the page puts its own labels.
    app.wsgi_app = worded_by(str)(app.wsgi_app)  # type: ignore[method-assign]
    return app
