"""`replica calibrate`."""

import json
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import click

from replica.cli.commands import JSON, command_with
from replica.errors import ReplicaError
from replica.options import kinds
from replica.options.declaration import Option
from replica.options.images import CALIBRATE


@command_with(
    CALIBRATE,
    Option(
        "save", replace(kinds.NEW_FILE, parse=Path), "Save", "Add the scale to this file, such as calibrations.toml."
    ),
    Option("objective", kinds.TEXT, "Objective", "The objective, if the image's name does not have it.", metavar="20x"),
    Option("preview", kinds.NEW_FILE, "Preview", "Write a PNG of what was measured."),
    Option("yes", kinds.SWITCH, "Yes", "Do not ask before saving a length that OCR has read."),
    JSON,
)
@click.argument("image", type=click.Path(exists=True, dir_okay=False, path_type=Path))
def command(
    image: Path, *, save: Path | None, objective: str | None, preview: Path | None, yes: bool, as_json: bool, **way: Any
) -> None:
    """Find a scale from a stage micrometer, two points or a scale bar.

    A saved scale applies to every image that has its objective, such as 20x, in its name.
    """
    from replica.microscope.scales.objective_scale import calibrate

    if objective and not save:
        raise click.UsageError("--objective is only used when saving. Add --save calibrations.toml.")
    found = calibrate(image, **way)
    if preview:
        found.draw(preview)
    if as_json:
        click.echo(json.dumps(asdict(found), indent=2, default=str))
    else:
        (x0, y0), (x1, y1) = found.ends
        click.echo(f"{found.um_per_px:#.5g} µm/px, ± {100 * found.uncertainty_um_per_px / found.um_per_px:.2f}%")
        click.echo(
            f"{found.method}: {found.length_um:g} µm is {found.length_px:.1f} px, "
            f"from {x0:.1f},{y0:.1f} to {x1:.1f},{y1:.1f}"
        )
    if found.label:
        click.echo(f"The label was read as “{found.label}”. Check that against the image.", err=True)
    if save:
        if found.label and not yes and not _confirmed(found.label):
            raise ReplicaError("Nothing was saved. Confirm the length with --yes, or correct it with --length.")
        click.echo(f"Saved as {found.save(save, objective=objective)} in {save}.", err=True)


def _confirmed(label: str) -> bool:
    try:
        return click.confirm(f"Is the bar {label} long?", err=True)
    except click.Abort:  # there is nobody to ask
        return False
