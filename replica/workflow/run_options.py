"""The check of `run`'s options and table, before any work is done."""

import warnings

from replica.analysis.conditions import read_tests
from replica.analysis.growth_options import check_options, series_of
from replica.analysis.rate_curves import curves_in
from replica.analysis.sn_tests import read_sn_tests
from replica.analysis.specimen_geometry import geometry_of
from replica.analysis.stress_life import check_sn_options
from replica.errors import ReplicaError, ReplicaWarning
from replica.options.endurance import SN
from replica.options.growth import FIT
from replica.options.tables import TABLE
from replica.results.storage.run_record import Record
from replica.study import Study
from replica.tables.kinds import kinds_of


def check(record: Record, study: Study, *, measured: bool) -> None:
    """Refuse options that do not go together or a wrong table, so that it is not taken for a lack of data."""
    options, of_sn = (taken.among(record.options) | {"study": study} for taken in (FIT, SN))
    check_options(options, study)
    check_sn_options(of_sn)
    if measured:
        if unused := list(TABLE.among(options)):
            raise ReplicaError(f"{record.source}: is not a table, so {TABLE[unused[0]].flag} does not apply to it.")
        return
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ReplicaWarning)  # they are given when the stages run
        if curves_in(record.source, options):
            return
        if not (kinds := kinds_of(record.source, TABLE.among(options))):
            tests = read_tests(record.source, options)
            series_of(tests, options, geometry_of(tests, options))
        elif kinds == {"tests"}:
            read_sn_tests(record.source, of_sn, of_sn.get("by"))
