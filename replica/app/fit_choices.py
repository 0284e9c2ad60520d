"""The options of the fit that the results screen offers. They are kept with the results, as `run`'s are."""

from typing import Annotated, Any

from pydantic import BaseModel, ConfigDict, Field, FiniteFloat

from replica.growth import catalogue, growth_rates

_AS_STATED = "As the table says"
_COLUMNS_ARE = ("specimens", "cracks", "lengths", "cycles")
_STARTS = {
    "auto": "Chosen from the data",
    "zero": "At no length: all the cycles are growth",
    "initiation": "With initiation, fitted as a phase of its own",
    "first-reading": "At the first reading: earlier cycles do not count",
}


class Choices(BaseModel):
    """None is the default. `run` checks the values."""

    model_config = ConfigDict(extra="forbid")

    law: str | None = None
    method: str | None = None
    start: str | None = None
    cracks: str | None = None
    rate_method: str | None = None
    against: str | None = None
    knee: bool | None = None
    pool_ratios: bool | None = None
    skip_flagged: bool | None = None
    keep_coalescence: bool | None = None
    load_ratio: Annotated[FiniteFloat, Field(lt=1)] | None = None
    runouts: str | None = None
    slope: Annotated[FiniteFloat, Field(gt=0)] | None = None
    # What a table does not say itself.
    length_unit: str | None = None
    cycles_unit: str | None = None
    stress_unit: str | None = None
    stress_is: str | None = None
    sides: str | None = None
    columns_are: str | None = None
    columns: dict[str, str] | None = None
    decimal: str | None = None
    sheet: str | None = None
    encoding: str | None = None
    by: str | None = None


def offered() -> dict[str, dict[str, Any]]:
    """The words for each value of the options that have a list of them. The first is the default."""
    return {
        "law": {name: entry.title for name, entry in catalogue.LAWS.items()},
        "method": {name: entry.title for name, entry in catalogue.METHODS.items()},
        "start": {name: _STARTS.get(name, name) for name in catalogue.STARTS},
        "cracks": {"": "The leading crack of each specimen", "all": "All that did not arrest"},
        "against": {"": "Stress, or strain if only that is given", "stress": "Stress", "strain": "Strain"},
        "knee": {"": "Where the tests show one", "true": "Always", "false": "Never"},
        "runouts": {"": "By maximum likelihood", "ignore": "Left out", "finite-zone": "Only the stresses above them"},
        "stress_is": {"": _AS_STATED, "range": "A range", "amplitude": "An amplitude", "maximum": "A maximum"},
        "sides": {"": _AS_STATED, "add": "Added: the two tips", "mean": "Averaged: the two faces"},
        "columns_are": {"": _AS_STATED} | {kind: kind.capitalize() for kind in _COLUMNS_ARE},
        "decimal": {"": "Found from the table", ".": "A point", ",": "A comma"},
        "rate_method": {
            name: name.capitalize().replace("-", ", of ") + " points" * ("-" in name) for name in growth_rates.METHODS
        },
    }
