"""`replica app` and `replica review`: the same page, opened at different screens."""

import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from replica.app.application import application
from replica.app.browser import show
from replica.app.open import recent
from replica.app.open.opening import opened, require_writable
from replica.app.server import address_of, listening, new_token, serve
from replica.app.study_folder import StudyFolder
from replica.app.table_study import TableStudy
from replica.app.workspace import Workspace
from replica.errors import ReplicaError, warn
from replica.options.keywords import takes
from replica.options.results import PAGE, REVIEW
from replica.results.storage.folder import Folder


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
    """Serve until the person quits. `started` is given the address."""
    token = new_token()
    try:
        with listening(port) as listener, suppress(KeyboardInterrupt):
            app = application(workspace, token)
            started(address_of(listener, token))
            serve(app, listener, workspace.quitting)
    except BaseException:
        if workspace.study:
            workspace.study.updates.close()
        raise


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
        print("Bringing the fits and the report up to date ...", file=sys.stderr)
    try:
        with study.updates.current("report"):
            pass
    except ReplicaError as error:
        if study.measurements:  # of a table that cannot be fitted, the page has said so
            raise ReplicaError(f"Your work is saved, but the outputs are not up to date. {error}") from error
