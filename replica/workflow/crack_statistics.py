"""The stage that needs no law: the cycles to some lengths and, of images, the population and its joins."""

from dataclasses import replace
from pathlib import Path

from replica.analysis.coalescence import joins
from replica.analysis.cycles_to_length import USUAL_LENGTHS_UM, cycles_to_lengths
from replica.cracks.traces import MEASURES
from replica.errors import ReplicaError, warn
from replica.options.kinds import items
from replica.report.findings import Findings
from replica.tables.files.writers import write_csv


def with_crack_statistics(found: Findings, scratch: Path, *, measured: bool) -> Findings:
    chosen, lives = found.notation.chosen, found.tests["cycles_to_failure"]
    if found.series is not None:
        lengths_um = list(map(float, items(chosen.get("cycles_to_um", USUAL_LENGTHS_UM))))
        found = replace(found, cycles_to_length=cycles_to_lengths(found.series, lives, lengths_um))
    if measured:
        from replica.analysis.crack_population import pool, read_cracks

        cracks, images = read_cracks(found.out)
        found = replace(found, joins=joins(cracks, MEASURES[found.length], found.leading))
        try:
            population, whole_cracks = pool(cracks, images, chosen.get("count_from_um"))
        except ReplicaError as error:
            warn(str(error))
        else:
            if len(population):
                stated = population["specimen"].map(lambda name: found.study.own(name).cycles_to_failure)
                population.insert(2, "life_fraction", population["cycles"] / stated.astype(float))
            found = replace(found, population=population, whole_cracks=whole_cracks)
    tables = {"cycles_to_length": found.cycles_to_length, "population_pooled": found.population, "joins": found.joins}
    for name, table in tables.items():
        if len(table):
            write_csv(table, scratch / f"{name}.csv")
    return found
