"""`replica simulate`."""

from pathlib import Path

import click


@click.command()
@click.argument("folder", type=click.Path(path_type=Path))
@click.option(
    "--series",
    metavar="KINDS",
    default="",
    help="Write test series instead of the sample study: all, or some of polished, darkfield, etched, real, zoom, "
    "merge, crowd, turned, late, blank, ground, oblique, electron, faint, straight, gaping, rough, quiet, edge, hole, "
    "enters, slow, wedge, lips, bands, slip, scratched and film, separated by commas.",
)
@click.option("--count", type=int, default=1, show_default=True, help="Series of each kind.")
@click.option("--seed", type=int, default=1, show_default=True, help="The same seed gives the same images.")
@click.option(
    "--surfaces",
    type=click.Path(exists=True, file_okay=False, path_type=Path),
    help="Photographs of crack-free surfaces, for the kind real.",
)
def command(folder: Path, series: str, count: int, seed: int, surfaces: Path | None) -> None:
    """Draw simulated replicas whose cracks are known exactly.

    Writes the sample study into FOLDER, which must be new or empty.
    """
    from replica.simulator.simulation import simulate

    simulate(folder, series=series, count=count, seed=seed, surfaces=surfaces, progress=True)
    click.echo(f"Simulated replicas are in {folder}")
