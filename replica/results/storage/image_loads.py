"""The loads that images.csv states, which a run keeps among its provenance so that its results stand alone."""

from typing import Any

from replica.microscope.folder_contents import find
from replica.microscope.images_csv import read_listing
from replica.microscope.names.folder_names import read_paths
from replica.results.records import Measurements


def image_loads(measurements: Measurements, name_pattern: str | None) -> dict[str, list[dict[str, Any]]]:
    """For each specimen that has any, its loads in order. Each acts `from_cycles`: since the replica before."""
    folder, options = measurements.folder, measurements.provenance.get("options", {})
    found = find(folder)
    listing = read_listing(folder, found.tables, found.images, options.get("images_csv"))
    if not any(row.load for tables in listing.rows.values() for rows in tables for row in rows):
        return {}
    shown = [image.micrograph for image in measurements.images]
    replicas: list[tuple[str, int | None, str]] = [(one.specimen, one.cycles, one.file) for one in shown]
    # A replica that is left out still says when the load was changed.
    for file, naming in read_paths(found.images, folder.name, options.get("name_pattern") or name_pattern).items():
        if (row := listing.whole_file(file)).skip:
            replicas.append(
                (row.specimen or naming.specimen, naming.cycles if row.cycles is None else row.cycles, file)
            )
    stated: dict[str, dict[float, dict[str, float]]] = {}
    for specimen, cycles, file in replicas:
        if cycles is not None:
            rows = [row for rows in listing.rows.get(file.partition("#")[0], ()) for row in rows]
            loads = [dict(row.load or ()) for row in rows if row.cycles in (None, cycles) and row.load]
            stated.setdefault(specimen, {}).setdefault(cycles, {}).update(*loads[-1:])
    return {specimen: loads for specimen, own in stated.items() if (loads := _changes(own))}


def _changes(by_count: dict[float, dict[str, float]]) -> list[dict[str, Any]]:
    """An empty cell continues the load before it, and a load that no cycle was run under gives way to the next."""
    loads: dict[float, dict[str, float]] = {}
    before, latest = 0.0, dict[str, float]()
    for count, load in sorted(by_count.items()):
        if load and load != latest:
            loads[before if loads else 0.0] = latest = load
        before = count
    return [{"from_cycles": count, **load} for count, load in loads.items()]
