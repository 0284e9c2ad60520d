"""The command line. Each command is a thin module that imports only click until it runs."""

import atexit
import gc
import os
import sys
import warnings
from functools import partial
from importlib import import_module
from typing import Any

import click

from replica import __version__
from replica.errors import ReplicaError, ReplicaWarning, worded_by
from replica.tables.account import UNNAMED, Account, told_to

COMMANDS = (
    *("app", "run", "inspect", "calibrate", "measure", "review", "rois", "compare", "plate"),
    *("rates", "fit", "predict", "forecast", "barriers", "sn", "limit", "damage", "export"),
    *("simulate", "teach", "train"),
)
_ON_TABLES = ("rates", "fit", "predict", "forecast", "barriers", "sn", "limit", "damage")  # they hold no images
_RESULT_FIRST = ("run", *_ON_TABLES)  # their warnings follow the result. The others' are needed while they work
_OBJECTS_PER_SEARCH = 1_000_000  # more than loading the libraries makes


class _Commands(click.Group):
    """Finds `replica NAME` as `command` in `replica.cli.NAME`, and turns users' mistakes into plain messages."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        return import_module(f"replica.cli.{cmd_name}").command if cmd_name in COMMANDS else None

    def invoke(self, ctx: click.Context) -> Any:
        said: set[str] = set()
        waiting: list[str] = []

        def show_warning(message: Warning | str, *_where: Any, **_more: Any) -> None:
            if (text := f"Warning: {message}") not in said:
                said.add(text)
                (waiting.append if ctx.invoked_subcommand in _RESULT_FIRST else _say)(text)

        def show_reading(account: Account) -> None:
            # Blocks that were typed as an option have no name, and Replica's own headers need no explanation.
            if account.name not in (UNNAMED, *said) and any(one.header != one.role for one in account.columns):
                said.add(account.name)
                _say(account.summary())

        with warnings.catch_warnings(), worded_by(str), told_to(show_reading):
            warnings.simplefilter("always", ReplicaWarning)
            warnings.showwarning = show_warning
            try:
                return super().invoke(ctx)
            except ReplicaError as error:
                raise click.ClickException(str(error)) from error
            except BrokenPipeError:
                raise
            except OSError as error:
                where = f"{error.filename}: " if error.filename else ""
                raise click.ClickException(f"{where}{error.strerror or error}") from error
            finally:
                for text in waiting:
                    _say(text)


def _say(text: str) -> None:
    print(text, file=sys.stderr)


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110})
@click.version_option(__version__, prog_name="replica")
@click.pass_context
def main(context: click.Context) -> None:
    """From micrographs of fatigue replicas to crack lengths, growth rates and a predicted life."""
    # Searching the libraries' objects for cycles, as they load and again at the end, is a quarter of a short command.
    atexit.register(gc.freeze)
    if context.invoked_subcommand in _ON_TABLES:
        context.call_on_close(partial(gc.set_threshold, *gc.get_threshold()))
        gc.set_threshold(_OBJECTS_PER_SEARCH)
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # their matrices are too small to repay starting threads
    # Output piped on Windows uses a legacy code page, which lacks Δ and σ.
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure") and (stream.encoding or "").lower() != "utf-8":
            stream.reconfigure(encoding="utf-8", errors="replace")
