"""`replica-app [FOLDER]`: the app from a double click, with no console.

Nothing shows that it is running once its tab is closed, so a second start opens the page of the first.
"""

import os
import sys
import threading
import time
import traceback
from collections.abc import Callable
from pathlib import Path
from urllib.parse import quote

from filelock import FileLock, Timeout

from replica.app.browser import show
from replica.app.user_folders import settings_folder
from replica.errors import ReplicaError

_PATIENCE_S = 120  # a first start on a PC with a virus scanner is slow


def main() -> int:
    """Start the app, or show the one that is running."""
    place = settings_folder()
    folder = f"open#folder={quote(os.path.abspath(sys.argv[1]))}" if len(sys.argv) > 1 else ""  # noqa: PTH100
    try:
        place.mkdir(parents=True, exist_ok=True)
        _start_or_show(place, folder)
    except (ReplicaError, OSError) as error:
        _complain(str(error))
    except Exception:
        _complain(f"This is a fault in Replica. Please report it with these lines.\n\n{traceback.format_exc(-3)}")
    else:
        return 0
    return 1


def _start_or_show(place: Path, screen: str) -> None:
    note, lock = place / "address", FileLock(place / "running.lock")
    deadline = time.monotonic() + _PATIENCE_S
    while time.monotonic() < deadline:
        try:
            lock.acquire(timeout=0.3)
        except Timeout:
            if note.is_file() and (address := note.read_text("utf-8")):
                return _show(address + screen)
            continue
        try:
            note.unlink(missing_ok=True)
            finish = _serve(place, note, screen)
        finally:
            note.unlink(missing_ok=True)
            lock.release()
        return finish()
    raise ReplicaError("Replica is running, but does not answer. End it in the task manager, and start it again.")


def _serve(place: Path, note: Path, screen: str) -> Callable[[], None]:
    """Serve until the person quits. Returns what is left to do, which need not keep another start waiting."""
    if sys.stdout is None or sys.stderr is None:  # as under pythonw
        sys.stdout = sys.stderr = (place / "app.log").open("w", encoding="utf-8", buffering=1)
    from replica.app.serving import finish, serve_page
    from replica.app.workspace import Workspace

    def started(address: str) -> None:
        note.touch(mode=0o600)  # the address is all that guards the user's files
        note.write_text(address, "utf-8")
        threading.Thread(target=_show, args=(address + screen,), daemon=True).start()

    serve_page(workspace := Workspace(), 0, started)
    return lambda: finish(workspace)


def _show(address: str) -> None:
    if not show(address):
        _complain(f"No browser could be opened. Open this address in one:\n\n{address}")


def _complain(text: str) -> None:
    if sys.stderr:
        print(text, file=sys.stderr)
    if sys.platform == "win32":
        import ctypes

        ctypes.windll.user32.MessageBoxW(None, text, "Replica", 0x30)


if __name__ == "__main__":
    sys.exit(main())
