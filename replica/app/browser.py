"""Opening the page without putting its address on the browser's command line, which other users can read."""

import html
import os
import webbrowser

from replica.app.user_folders import settings_folder
from replica.files import replacing


def show(address: str) -> bool:
    """Open a file that only this user can read, and that leads on to the address. Returns whether a browser started."""
    page, target = settings_folder() / "open.html", html.escape(address)
    with (
        replacing(page, durable=False) as scratch,
        os.fdopen(os.open(scratch, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600), "w", encoding="utf-8") as file,
    ):
        file.write(f'<!doctype html><meta http-equiv="refresh" content="0;url={target}"><a href="{target}">Replica</a>')
    return webbrowser.open(page.resolve().as_uri())
