"""Serving the review page to this machine alone."""

import getpass
import logging
import os
import secrets
import socket
import sys
import threading
import webbrowser
from pathlib import Path

from waitress import create_server

from replica.errors import ReplicaError, warn
from replica.review.routes import MAX_REQUEST_BYTES, application
from replica.review.session import Session


def open_review(
    out: Path | str, *, blind: bool = False, reviewer: str | None = None, port: int = 0, browser: bool = True
) -> None:
    """Serve the review page of a results folder until Ctrl-C, and print its address.

    With `blind`, the page is given nothing that the automatic measurement found. `reviewer` is the name in the log,
    by default the login name. Port 0 is any free one.
    """
    session = Session(Path(out), " ".join((reviewer or "").split()) or _login_name(), blind=blind)
    for problem in session.folder.state().problems:
        warn(problem)
    if not os.access(out, os.W_OK):
        raise ReplicaError(f"{out}: is read-only, so no decision could be saved. Review a copy.")
    token = secrets.token_urlsafe(24)
    logging.getLogger("waitress.queue").setLevel(logging.ERROR)  # tiles come in bursts, and queueing is no fault
    with _listening(port) as listener:
        server = create_server(
            application(session, token), sockets=[listener], threads=8, max_request_body_size=MAX_REQUEST_BYTES
        )
        session.status(blind)
        address = f"http://127.0.0.1:{listener.getsockname()[1]}/{token}/"
        print(address, flush=True)
        print("Each decision is saved as you make it. Press Ctrl-C here when you have finished.", file=sys.stderr)
        if browser:
            threading.Thread(target=webbrowser.open, args=(address,), daemon=True).start()
        server.run()  # returns on Ctrl-C
    if not blind:
        images = session.folder.state().images
        print(f"{sum(image.reviewed for image in images)} of {len(images)} images are reviewed.", file=sys.stderr)
    if session.status(blind)["outputs"] == "updating":
        print("Bringing the fits and the report up to date ...", file=sys.stderr)
        session.refresher.finish()
    if failure := session.status(blind)["failure"]:
        raise ReplicaError(f"The decisions are saved, but the outputs are not up to date. {failure}")


def _listening(port: int) -> socket.socket:
    try:
        return socket.create_server(("127.0.0.1", port))
    except (OSError, OverflowError) as error:
        raise ReplicaError(f"Port {port} cannot be used ({error}). Give another --port, or none.") from error


def _login_name() -> str:
    try:
        return getpass.getuser()
    except (OSError, KeyError):
        return "unknown"
