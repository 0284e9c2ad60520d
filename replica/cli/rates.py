"""replica rates"""

from pathlib import Path
from typing import Any

import click

from replica.cli.commands import command_with
from replica.options import kinds
from replica.options.declaration import Option
from replica.options.growth import RATES
from replica.options.results import OUT
from replica.phrases import counted


@command_with(OUT, RATES, Option("suggest", kinds.SWITCH, "Suggest", "Suggest phase boundaries from the rates."))
@click.argument("table")
def command(table: str, *, out: Path | None, suggest: bool, **options: Any) -> None:
    """Calculate growth rates from crack lengths.

    TABLE is a table of cycles and lengths, a results folder, or a table of da/dN and ΔK. Writes rates.csv, or prints
    it if there is no --out.
    """
    from replica.analysis.crack_growth import RATES_FILE, rates, suggest_boundaries
    from replica.tables.files.writers import csv_text

    found = rates(table, out=out, **options)
    if out is None:
        click.echo(csv_text(found), nl=False)
    if "growth" not in found:
        click.echo("\n".join(found.attrs["notes"]), err=out is None)
        return
    unclear = found["growth"][found["growth"] != "clear"].value_counts()
    notes = [
        f"{counted(len(found), 'interval')} of {counted(len(found.groupby(['specimen', 'crack'])), 'crack')}"
        + (f" in {out / RATES_FILE}." if out else ".")
    ]
    if len(unclear):
        notes.append(f"Intervals without clear growth: {', '.join(f'{kind} ({n})' for kind, n in unclear.items())}.")
    if options.get("method", "secant") != "secant" and (secants := (found["method"] == "secant").sum()):
        notes.append(f"{secants} rates use the secant method, because they have too few readings on one side.")
    if (found["phase"] == "").any():
        notes.append("Give --grain-um to name the phases of the short cracks.")
    notes += found.attrs["notes"]
    if suggest:
        lengths = " and ".join(f"{float(f'{length:.2g}'):g}" for length in suggest_boundaries(found))
        notes.append(
            f"The trend of the rates changes near {lengths} µm. Compare this with the microstructure."
            if lengths
            else "The trend of the rates shows no clear change, so no phase boundary is suggested."
        )
    click.echo("\n".join(notes), err=out is None)
