"""How a table would be read, without any analysis of it."""

import re
import warnings
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

from replica.analysis.blocks import blocks_in
from replica.analysis.conditions import read_tests, study_of
from replica.analysis.groups import table_options
from replica.analysis.length_choice import stated_lives
from replica.analysis.pooling import ask_about_pooling
from replica.analysis.rate_curves import rests_on_rates
from replica.analysis.sn_tests import tests_in
from replica.errors import ReplicaError, worded
from replica.options.keywords import takes
from replica.options.tables import TABLE
from replica.tables.account import Account, told_to
from replica.tables.cells.headers import QUANTITIES, STRESSES, role_of, spelt
from replica.tables.cells.units import name_of
from replica.tables.curves import rate_curve_in
from replica.tables.defects import read_defects
from replica.tables.files.reader import TableSource, each_sheet, read_table
from replica.tables.kinds import kinds_of
from replica.tables.lengths import rows_in
from replica.tables.table import Table

# Blocks and S-N tests both have a stress and a count. Only blocks have these words.
_OF_BLOCKS = re.compile(r"block|cum|half cyc|repe|occurr|range ?(?:\(.*\))? ?/")


@takes(TABLE)
def inspect_table(table: TableSource, **options: Any) -> Account:
    """How a table is read: each column's role and unit, the rows that are left out, and any question that stops it.

    The result has `columns`, `left_out` (the lines, by the reason), `kind`, `rows` and `question`.
    """
    return read_for_show(table, options).account


def read_for_show(source: TableSource, options: Mapping[str, Any]) -> Table:
    """A table with its account complete, or as far as the first question. `options` may be any of the analyses'."""
    first, *_ = each_sheet(source, table_options(options)).values()
    with told_to(lambda _: None, alone=True), warnings.catch_warnings(action="ignore"):
        table = read_table(source, **first)
        try:
            _read(table, source, {**options, **first})
        except ReplicaError as error:
            table.account.question = worded(str(error).removeprefix(f"{table.name}: "))
            _add_what_headers_say(table)
    return table


def _read(table: Table, source: TableSource, options: Mapping[str, Any]) -> None:
    loads = any(map(table.candidates, STRESSES)) and not table.candidates("length")
    counted = table.candidates("count") and not any(map(table.candidates, ("cycles", "cycles_to_failure")))
    if rests_on_rates(table, options):
        rate_curve_in(replace(table, options={**table.options, "pool_groups": options.get("pool_groups")}))
    elif any(_OF_BLOCKS.search(spelt(header)) for header in table.headers[: None if loads else 0]) or counted:
        blocks_in(table, open_ended=True)
    elif "tests" in (kinds := kinds_of(source, TABLE.among(options))):
        tests_in(table, study_of(source, options), options, options.get("by") or table.chosen("group"))
    elif kinds:
        read_defects(table)
    else:
        rows_in(table, stated_lives(study_of(source, options)))
        if not options.get("pool_groups"):
            ask_about_pooling(table.name, read_tests(source, options).lengths)


def _add_what_headers_say(table: Table) -> None:
    """For the columns that the reading did not reach."""
    chosen = {}
    with suppress(ReplicaError):
        chosen = {table.chosen(role): role for role in table.options.get("columns") or {}}
    for header in table.headers:
        if role := chosen.get(header) or role_of(header):
            table.account.roles.setdefault(header, role)
        if role in QUANTITIES and header not in table.account.units:
            with suppress(ReplicaError):
                scale = table.unit(header, QUANTITIES[role])
                table.account.units[header] = name_of(scale, QUANTITIES[role]) if scale else ""
