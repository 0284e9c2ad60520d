"""Which columns of a table of lengths go together: one pair for all specimens, or a column or a pair for each."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import pairwise

from replica.errors import ReplicaError, warn
from replica.phrases import some
from replica.tables.cells.headers import TIPS, label_of, read_header, role_of
from replica.tables.cells.numbers import parse, size_of
from replica.tables.columns.counts import adds_up, counts_column
from replica.tables.columns.labels import Owner, has_side, names_a_crack, owners_of
from replica.tables.table import Table

_LENGTH_WORD = re.compile(r"\b(?:length|depth|chord|2 ?[ach]|size|crack)\b")
_CYCLES_WORD = re.compile(r"\b(?:cycles?|n ?\d*|cycle ?count ?\d*)\b")
_NOT_A_CRACK = re.compile(
    r"\b(?:width|diameter|thickness|radius|grain|load|force|time|date|temp|temperature|rate|da|dadn|δ ?k|dk|kmax"
    r"|delta|ratio|frequency|stress|strain|error|sd|std|stdev|uncertainty|mean|average|avg|limit|index|unnamed"
    r"|δ ?[acln]|increment|growth"
    r"|notes?|comments?|remarks?|opening|displacement|cod|cmod|magnification|replica|reading|count|confidence|runout|censor|censored|failed|status|hz|kn)\b"
    r"|^(?:r|k|no|nr|)$"
)
# Columns with these words are different measures of one crack, never different specimens.
_ASPECT = re.compile(r"\b(?:depth|chord|surface|half|path|tip|total|2 ?[ach])\b")
_SEVERAL = ("specimens", "cracks")


@dataclass(frozen=True)
class Series:
    """A column that places readings in the test, and the columns of lengths that go with it."""

    cycles: str
    lengths: tuple[str, ...]  # several are the sides of one crack
    owner: Owner = field(default_factory=Owner)
    counts: str = "cycles"  # the role of `cycles`, which may be cycle_increment or life_fraction


def series_in(table: Table) -> list[Series]:
    """The columns that hold readings."""
    series = _series(table)
    if table.options.get("sides") and len(series[0].lengths) < 2:
        raise ReplicaError(f"{table.name}: --sides needs two columns of lengths. {table.listing()}")
    if table.options.get("sides") == "add" and len(series[0].lengths) > 2:
        raise ReplicaError(
            f"{table.name}: --sides add needs two columns, one for each tip, but there are {len(series[0].lengths)}."
        )
    return series


def _series(table: Table) -> list[Series]:
    lengths = table.candidates("length")
    cycles = table.candidates("cycles") or table.candidates("life_fraction")
    if not table.chosen("length") and "projected_um" in table.headers:
        return [Series(table.require("cycles"), ("projected_um",))]
    taken = table.taken()
    others = [header for header in table.headers if header not in taken and _is_free(table, header)]
    counts = cycles or [header for header in others if _CYCLES_WORD.search(_name(header))]
    others = _without(others, counts)
    if not table.chosen("length") and "length_um" in lengths and len(cycles) == 1:
        lengths = ["length_um"]
    by_rows = bool(table.find("specimen") or table.find("crack"))
    if len(counts) > 1 and not by_rows and (paired := _paired(table, counts, lengths + others)):
        return paired
    if not by_rows and not counts and table.headers[1:3] == ["A", "B"] and table.headers[0] in lengths:
        lengths, others = table.headers[:1], table.headers[1:]  # specimens, though A and C could be lengths
    if len(lengths) == 1 and not by_rows and not cycles:
        columns = counts if len(counts) > 1 else others if _are_specimens(table, others) else []
        if len(columns) > 1 and not (adds_up(table, *columns[:2]) or adds_up(table, *columns[1::-1])):
            owners = owners_of(table, columns, [label_of(header) for header in columns])
            return [Series(header, (lengths[0],), owner) for header, owner in zip(columns, owners, strict=True)]
    count, role = counts_column(table)
    found = _length_columns(table, count, lengths, [header for header in others if header != count], by_rows)
    return [Series(count, tuple(headers), owner, role) for owner, headers in found.items()]


def length_kind(header: str) -> str | None:
    """`half`, `depth` or `whole`, if the header says which length it is."""
    name = _name(header)
    kinds = {
        "depth": r"depth|tiefe",
        "half": r"\b(?:half|semi)|^c$|length c$",
        "whole": r"\b(?:2 ?[ach]|whole|total)\b",
    }
    return next((kind for kind, pattern in kinds.items() if re.search(pattern, name)), None)


def _without(headers: list[str], others: list[str]) -> list[str]:
    unwanted = set(others)
    return [header for header in headers if header not in unwanted]


def _in_order(table: Table, headers: list[str]) -> list[str]:
    return _without(table.headers, _without(table.headers, headers))


def _name(header: str) -> str:
    return read_header(header).name


def _is_free(table: Table, header: str) -> bool:
    """Whether a column is numeric and has no other known meaning."""
    role = role_of(header)
    if role not in (None, *TIPS) and (role != "dominant" or table.is_yes_no(header)):
        return False
    unlikely = _NOT_A_CRACK.search(_name(header)) or re.fullmatch(r"column \d+", header)
    return not unlikely and (read_header(header).quantity == "length" or table.is_numeric(header))


def _are_specimens(table: Table, headers: list[str]) -> bool:
    named = all(re.match(r"(?:specimen|sample|spec|s|test|panel) ?\d", _name(header)) for header in headers)
    if named or table.options.get("cycles_unit") is not None:
        return True
    if counted := len(headers) > 1 and all(_rises_like_cycles(table, header) for header in headers):
        warn(f"{table.name}: no column is called cycles, so {some(headers)} are read as the cycles to each length.")
    return counted


def _rises_like_cycles(table: Table, header: str) -> bool:
    counts = [size_of(cell) for cell in table.cells[header].tolist() if parse(cell)]
    rising = all(one < other for one, other in pairwise(counts)) and not any(count % 1 for count in counts)
    return rising and max(counts, default=0) >= 1000 and not read_header(header).quantity


def _paired(table: Table, counts: list[str], lengths: list[str]) -> list[Series]:
    """Side by side: N, a, N, a, with the specimens' names in the headers or above them."""
    order = {header: at for at, header in enumerate(table.headers)}
    counts, lengths = _in_order(table, counts), _in_order(table, lengths)
    places = [sorted((order[n], order[a])) for n, a in zip(counts, lengths, strict=False)]
    if len(counts) != len(lengths) or any(last - first != 1 for first, last in places):
        return []
    above = table.titles[-1] if table.titles else [""] * len(order)
    for labels in ([above[first] or above[last] for first, last in places], [label_of(a) for a in lengths]):
        if all(labels) and len(set(labels)) == len(labels):
            break
    else:
        labels = [str(number) for number in range(1, len(counts) + 1)]
    owners = owners_of(table, lengths, labels)
    if len(set(owners)) < len(owners):
        raise ReplicaError(f"{table.name}: --sides needs one column of cycles for both sides of a crack.")
    roles = ["life_fraction" if role_of(header) == "life_fraction" else "cycles" for header in counts]
    return [Series(n, (a,), owner, role) for n, a, owner, role in zip(counts, lengths, owners, roles, strict=True)]


def _length_columns(
    table: Table, count: str, lengths: list[str], others: list[str], by_rows: bool
) -> dict[Owner, list[str]]:
    """The columns of lengths that share one column of cycles, by whose they are."""
    if table.chosen("length"):
        return {Owner(): lengths}
    lettered = [header for header in table.headers if header != count and len(label_of(header)) == 1]
    letters = [label_of(header) for header in lettered[:2] if role_of(header) != "load_ratio"]
    if not by_rows and letters in (["A", "B"], ["L", "R"]):
        return _by_owner(table, lettered, [label_of(header) for header in lettered])
    columns = _in_order(table, lengths + others)
    likely = [h for h in columns if role_of(h) == "length" or _LENGTH_WORD.search(_name(h))]
    with_unit = [h for h in columns if read_header(h).quantity == "length"]
    sided = [h for h in columns if has_side(_name(h))]
    if len(lengths) == 1 and not (table.options.get("sides") or table.options.get("columns_are") in _SEVERAL):
        return {Owner(): lengths}
    if len(sided) > 1:
        return _by_owner(table, sided, [label_of(header) for header in sided])
    if by_rows or len(columns) < 2 or _differ_in_kind(columns):
        columns = with_unit if set(likely) <= set(with_unit) and not _differ_in_kind(with_unit) else []
        labels = [label_of(header) for header in columns]
        cracks = all(names_a_crack(label) or re.fullmatch(r"(?i)[acl]?[ _]?[\dlr]", label) for label in labels)
        if len(columns) < 2 or not (cracks or table.options.get("columns_are") or table.options.get("sides")):
            return {Owner(): [_one_length(table, likely or with_unit, lengths + others)]}
    elif with_unit and len(with_unit) < len(columns) and not table.options.get("length_unit"):
        raise table.several("length", columns)
    labels = [label_of(header) for header in columns]
    titles = dict(zip(table.headers, table.titles[-1], strict=False)) if table.titles else {}
    above = [titles[header] for header in columns if titles]
    if all(above) and len(set(above)) == len(columns) > len(set(labels)):
        labels = above
    elif table.options.get("sides") or table.options.get("columns_are"):
        labels = labels if len(set(labels)) == len(labels) else [str(at + 1) for at in range(len(labels))]
    elif len(lengths) > 1 or len(set(labels)) < len(labels):
        raise table.several("length", lengths if len(lengths) > 1 else columns)
    return _by_owner(table, columns, labels)


def _differ_in_kind(headers: Sequence[str]) -> bool:
    """True of a depth beside a surface length, but not of two surface lengths."""
    return len({tuple(_ASPECT.findall(_name(header))) for header in headers}) > 1


def _one_length(table: Table, likely: list[str], numeric: list[str]) -> str:
    found = likely or (numeric if len(table.headers) == 2 else [])
    if len(found) != 1:
        raise table.several("length", found) if found else table.lacks("length")
    return found[0]


def _by_owner(table: Table, headers: list[str], labels: list[str]) -> dict[Owner, list[str]]:
    grouped: dict[Owner, list[str]] = {}
    specimens_in_rows, cracks_in_rows = table.find("specimen"), table.find("crack")
    for header, owner in zip(headers, owners_of(table, headers, labels), strict=True):
        # Where the rows name the specimens, the columns can only be their cracks, and the other way round.
        if owner.specimen and not owner.crack and specimens_in_rows:
            owner = Owner(None, owner.specimen)
        if owner.crack and cracks_in_rows:
            raise table.several("length", headers)
        grouped.setdefault(owner, []).append(header)
    return grouped
