"""The options of `run` after measuring, and which stage each is for."""

import warnings
from collections.abc import Mapping
from typing import Any

from replica.analysis.conditions import read_tests, require_positive, table_options_in
from replica.analysis.growth_options import Conditions, check_options, series_of
from replica.analysis.rate_curves import curve_in
from replica.analysis.sn_tests import read_sn_tests
from replica.analysis.specimen_geometry import geometry_of
from replica.analysis.stress_life import SNOptions, checked_sn_options
from replica.endurance.small_defects import DEFECTS
from replica.errors import ReplicaError, ReplicaWarning
from replica.growth.growth_rates import METHODS
from replica.results.run_record import RUN_OPTIONS, Record
from replica.study import Study
from replica.tables.hints import TableOptions
from replica.tables.kinds import kinds_of


def for_fit(options: Mapping[str, Any], study: Study) -> dict[str, Any]:
    return {name: value for name, value in options.items() if name not in (*RUN_OPTIONS, "pool_groups")} | {
        "study": study
    }


def taken_by(known: type, options: Mapping[str, Any], study: Study) -> dict[str, Any]:
    """Those of the options that a TypedDict lists."""
    return {name: value for name, value in options.items() if name in known.__annotations__} | {"study": study}


def for_rates(options: Mapping[str, Any], study: Study) -> dict[str, Any]:
    return taken_by(Conditions, options, study) | {"method": options.get("rate_method")}


def check(record: Record, study: Study, *, measured: bool) -> None:
    """Refuse a wrong option or table before any work is done, so that it is not taken for a lack of data."""
    given, options = record.options, for_fit(record.options, study)
    check_options(options, study)
    if given.get("rate_method", "secant") not in METHODS:
        raise ReplicaError(f"The rate method is one of: {', '.join(METHODS)}.")
    of_sn = checked_sn_options(taken_by(SNOptions, given, study))
    if given.get("defect", "surface") not in DEFECTS:
        raise ReplicaError(f"A defect is one of: {', '.join(DEFECTS)}.")
    require_positive(**{name: given.get(name) for name in ("fatigue_limit_range_mpa", "hardness_hv", "sqrt_area_um")})
    if measured:
        if unused := sorted(set(options) & set(TableOptions.__annotations__)):
            raise ReplicaError(f"{record.source}: is not a table, so {unused[0]} does not apply to it.")
        return
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ReplicaWarning)  # they are given when the stages run
        if curve_in(record.source, options):
            return
        if not (kinds := kinds_of(record.source, table_options_in(options))):
            tests = read_tests(record.source, options)
            series_of(tests, options, geometry_of(tests, options))
        elif kinds == {"tests"}:
            read_sn_tests(record.source, of_sn, given.get("by"))
