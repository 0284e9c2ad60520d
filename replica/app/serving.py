"""`replica app` and `replica review`: the same page, opened at different screens."""

import logging
import secrets
import socket
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from waitress import create_server, wasyncore

from replica.app.application import application
from replica.app.browser import show
from replica.app.guards import MAX_UPLOAD_BYTES
from replica.app.open import recent
from replica.app.open.opening import opened, require_writable
from replica.app.study_folder import StudyFolder
from replica.app.table_study import TableStudy
from replica.app.workspace import Workspace
from replica.errors import ReplicaError, warn
from replica.options.keywords import takes
from replica.options.results import PAGE, REVIEW
from replica.results.storage.folder import Folder

_LAST_ANSWER_S = 0.3


@takes(PAGE)
def open_app(
    folder: Path | str | None = None,
    out: Path | str | None = None,
    *,
    reviewer: str | None,
    port: int,
    browser: bool,
) -> None:
    """Serve the whole app until it is quit or Ctrl-C is pressed, and print its address.

    `folder` holds the images or the results to start with, and `out` is for its results.
    """
    workspace = Workspace(reviewer)
    if folder is not None:
        workspace.open(study := opened(Path(folder), None if out is None else Path(out), workspace.who))
        recent.remember(study)
    elif out is not None:
        raise ReplicaError("--out is for the results of a folder of images. Give that folder too.")
    serve_page(workspace, port, lambda address: _announce(address, browser))
    finish(workspace)


@takes(REVIEW)
def open_review(out: Path | str, *, blind: bool, reviewer: str | None, port: int, browser: bool) -> None:
    """Serve the review page of a results folder until it is quit or Ctrl-C is pressed, and print its address."""
    workspace, state = Workspace(reviewer, blind=blind), Folder(out).state()
    for problem in state.problems:
        warn(problem)
    require_writable(Path(out))
    workspace.open(StudyFolder(state.measurements.folder, Path(out).resolve(), workspace.who, blind=blind))

    serve_page(workspace, port, lambda address: _announce(f"{address}review", browser))
    finish(workspace)


def serve_page(workspace: Workspace, port: int, started: Callable[[str], None]) -> None:
    """Serve this machine alone, until Quit or Ctrl-C. Port 0 is any free one. `started` is given the address."""
    token = secrets.token_urlsafe(24)
    sockets: dict[int, Any] = {}
    logging.getLogger("waitress.queue").setLevel(logging.ERROR)  # tiles come in bursts, and queueing is no fault

    def stop() -> None:
        workspace.quitting.wait()
        time.sleep(_LAST_ANSWER_S)
        server.trigger.pull_trigger(lambda: wasyncore.close_all(sockets))  # in the loop's own thread

    try:
        with _listening(port) as listener, suppress(KeyboardInterrupt):
            app = application(workspace, token)
            server = create_server(app, sockets, sockets=[listener], threads=8, max_request_body_size=MAX_UPLOAD_BYTES)
            started(f"http://127.0.0.1:{listener.getsockname()[1]}/{token}/")
            threading.Thread(target=stop, daemon=True).start()
            server.run()
            server.task_dispatcher.shutdown(timeout=1)
    except BaseException:
        if workspace.study:
            workspace.study.updates.close()
        raise


def _listening(port: int) -> socket.socket:
    try:
        return socket.create_server(("127.0.0.1", port))
    except (OSError, OverflowError) as error:
        raise ReplicaError(f"Port {port} cannot be used ({error}). Give another --port, or leave it out.") from error


def _announce(address: str, browser: bool) -> None:
    print(address, flush=True)
    print(
        "Each decision is saved as you make it. To finish, click Quit on the page or press Ctrl-C here.",
        file=sys.stderr,
    )
    if browser:
        threading.Thread(target=_show, args=(address,), daemon=True).start()


def _show(address: str) -> None:
    with suppress(ReplicaError):  # the address has been printed
        show(address)


def finish(workspace: Workspace) -> None:
    """Leave the open study's results folder with a current model and report."""
    if not (study := workspace.study):
        return
    try:
        stopped = study.updates.running
        study.updates.stop_run()
        if study.measurements and not workspace.blind:
            images = [image for image in study.session.folder.state().images if image.measured.unreadable is None]
            print(f"{sum(image.reviewed for image in images)} of {len(images)} images are reviewed.", file=sys.stderr)
        if not stopped and (study.measurements or isinstance(study, TableStudy)):
            _bring_up_to_date(study)
    finally:
        study.updates.close()


def _bring_up_to_date(study: StudyFolder) -> None:
    if not study.updates.check(report=True).drawn:
        print("Updating the fits and the report ...", file=sys.stderr)
    try:
        with study.updates.current("report"):
            pass
    except ReplicaError as error:
        if study.measurements:  # of a table that cannot be fitted, the page has said so
            raise ReplicaError(f"Your work is saved, but the outputs are not up to date. {error}") from error
