"""All the screens as one web application. Every address starts with the token, and none names a file on the disk."""

from pathlib import Path

from flask import Flask

from replica.app.guards import guarded_application
from replica.app.open.routes import add_open_routes
from replica.app.results.routes import add_results_routes
from replica.app.review_routes import add_review_routes
from replica.app.run.routes import add_run_routes
from replica.app.setup.routes import add_setup_routes
from replica.app.shell.routes import add_shell_routes
from replica.app.static_files import serve_file, serve_static
from replica.app.teach.manual_routes import add_manual_routes
from replica.app.teach.routes import add_teach_routes
from replica.app.workspace import Workspace
from replica.errors import worded_by

_HERE = Path(__file__).parent
_SCREENS = ("open", "setup", "run", "review", "results")


def application(workspace: Workspace, token: str) -> Flask:
    """The page and its requests. The screens share one document, which any of their addresses gives."""
    app = guarded_application(token)
    for screen in ("shell", "teach", *_SCREENS):
        serve_static(app, f"/{token}/" if screen == "review" else f"/{token}/{screen}/", _HERE / screen / "static")
    for screen in ("", "start", *_SCREENS):
        serve_file(app, f"/{token}/{screen}", _HERE / "shell" / "static" / "index.html")
    for add_routes in (
        *(add_shell_routes, add_open_routes, add_setup_routes),
        *(add_run_routes, add_review_routes, add_results_routes),
        *(add_teach_routes, add_manual_routes),
    ):
        add_routes(app, token, workspace)
    # Messages keep their flags, for which the page puts its own labels.
    app.wsgi_app = worded_by(str)(app.wsgi_app)  # type: ignore[method-assign]
    return app
