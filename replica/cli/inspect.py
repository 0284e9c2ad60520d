"""`replica inspect`."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from replica.cli.commands import JSON, command_with
from replica.errors import warn
from replica.options.images import INSPECT
from replica.options.tables import TABLE
from replica.phrases import counted
from replica.tables.account import SUFFIXES

if TYPE_CHECKING:
    from replica.microscope.survey.folder_survey import Survey


@command_with(JSON, INSPECT, TABLE)
@click.argument("path", type=click.Path(exists=True, path_type=Path))
def command(path: Path, *, as_json: bool, write_csv: Path | None, write_study: Path | None, **options: Any) -> None:
    """Show the cycle counts and scales of a folder or an image, or how a table is read.

    It shows where each value came from, and what is still missing. Nothing is measured.
    """
    if path.is_file() and (path.suffix.lower() in SUFFIXES or TABLE.among(options)):
        return _show_reading(path, TABLE.among(options), as_json)
    if given := list(TABLE.among(options)):
        raise click.UsageError(f"{path} is not a table, so {TABLE[given[0]].flag} does not apply to it.")

    from replica.microscope.folder_options import ImageOptions
    from replica.microscope.survey.inspection import examine

    before = write_csv.read_bytes() if write_csv and write_csv.exists() else None
    rows, found, warnings = examine(path, ImageOptions(**options), write_csv, write_study)
    if found is None:
        own = {key: value for key, value in rows[0].items() if key not in ("specimen", "measured_as")}
        result = own | {"file": path.name, "pages": rows if len(rows) > 1 else [], "warnings": warnings}
    else:
        result = {"ready": bool(found.micrographs) and not found.lacking, "images": rows, "warnings": warnings}
    click.echo(json.dumps(result, indent=2) if as_json else _table(rows))
    if found and not as_json:
        click.echo("\n" + _summary(found))
    for warning in warnings:
        warn(warning)
    if write_csv and before is not None:
        same = write_csv.read_bytes() == before
        click.echo(f"{write_csv} lacks no row." if same else f"Added the missing rows to {write_csv}.", err=True)
    for written in filter(None, (before is None and write_csv, write_study)):
        click.echo(f"Wrote {written}. Replica reads this file if it is in {path}.", err=True)


def _show_reading(path: Path, options: dict[str, Any], as_json: bool) -> None:
    from replica.analysis.table_reading import inspect_table

    account = inspect_table(path, **options)
    if as_json:
        click.echo(json.dumps(account.as_dict(), indent=2))
        return
    fields = {"column": "number", "header": "header", "role": "role", "unit": "unit"}
    click.echo(_aligned({title: [str(getattr(one, key)) for one in account.columns] for title, key in fields.items()}))
    omissions = account.omissions(most=1000)
    end = f"Not ready: {account.question}" if account.question else f"Ready: {counted(account.rows, account.kind)}."
    click.echo("\n".join(["", *(omissions or ["No row is left out."]), end]))


def _table(rows: list[dict[str, Any]]) -> str:
    def scale(row: dict[str, Any]) -> str:
        if row["um_per_px"] is None:
            return "?" if row["source"] else ""
        return f"{row['um_per_px']:.5g}" + (
            f" × {row['um_per_px_y']:.5g}" if row["um_per_px_y"] != row["um_per_px"] else ""
        )

    def note(row: dict[str, Any]) -> str:
        return row["problem"] or (
            f"joined to {row['measured_as']}" if row["measured_as"] not in (None, row["file"]) else ""
        )

    columns = {
        "file": [row["file"] for row in rows],
        "specimen": [row["specimen"] or "" for row in rows],
        "field": [row["field"] or "" for row in rows],
        "cycles": ["?" if row["cycles"] is None else str(row["cycles"]) for row in rows],
        "count from": [row["cycles_source"] or "" for row in rows],
        "µm/px": [scale(row) for row in rows],
        "scale from": [row["source"] or "" for row in rows],
        "pixels": [f"{row['width_px']} × {row['height_px']}" if row["width_px"] else "" for row in rows],
        "note": [note(row) for row in rows],
    }
    return _aligned(columns)


def _aligned(columns: dict[str, list[str]]) -> str:
    from rich.cells import cell_len

    shown = [[header, *map(_printable, cells)] for header, cells in columns.items() if any(cells)]
    widths = [max(map(cell_len, column)) for column in shown]
    padded = [
        [cell + " " * (width - cell_len(cell)) for cell in column] for column, width in zip(shown, widths, strict=True)
    ]
    return "\n".join("  ".join(line).rstrip() for line in zip(*padded, strict=True))


def _printable(text: str) -> str:
    return "".join(character if character.isprintable() or character == "\u3000" else "?" for character in text)


def _summary(found: "Survey") -> str:
    if found.lacking:
        return found.shortfall()
    specimens = len({micrograph.specimen for micrograph in found.micrographs})
    summary = f"Ready. Specimens: {specimens}. Images to measure: {len(found.micrographs)}."
    return summary + (f" Unreadable: {len(found.unreadable)}." if found.unreadable else "")
