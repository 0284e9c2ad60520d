"""images.csv: what the user states for each image, over anything that its name or its metadata says."""

import difflib
import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, fields, replace
from math import isfinite
from pathlib import Path
from typing import TYPE_CHECKING, Any
from warnings import catch_warnings

from replica.errors import ReplicaError, ReplicaWarning, worded_by
from replica.microscope.length_units import um_per_unit
from replica.microscope.names.folder_names import stem
from replica.phrases import some
from replica.tables.cells.names import name_key

if TYPE_CHECKING:
    from replica.tables.table import Floats, Table

_SCALE_HEADER = re.compile(
    r"(?:(?:scale |pixel size )?(?:in )?(?P<per_px>\w+) (?:per )?(?:px|pixel)"
    r"|pixel size (?:in )?(?P<size>\w+))(?P<y> y)?"
)
_SCALE_LIKE = re.compile(r"(?i)px|pix|scale|calib|resol")
_SPELLINGS = {"skip": "ignore|exclude", "field": "site", "page": "slice"}
_LOAD_KEYS = ("stress_range_mpa", "stress_max_mpa", "load_ratio", "strain_range", "load_range_kn")
_FIX = "Use the headers file, cycles and um_per_px, and write plain numbers such as 12000 and 0.7300."


@dataclass(frozen=True)
class Row:
    """One row. What is None was left empty."""

    where: str = field(default="", compare=False)
    page: int | None = None
    cycles: int | None = None
    um_per_px: float | None = None
    um_per_px_y: float | None = None
    specimen: str | None = None
    site: str | None = None
    skip: bool | None = None
    load: tuple[tuple[str, float], ...] | None = None  # since the replica before, by the keys of study.toml

    def over(self, other: "Row") -> "Row":
        """This row, with its empty cells filled from another."""
        if other == _EMPTY:
            return self
        return replace(other, **{f.name: value for f in fields(self) if (value := getattr(self, f.name)) is not None})


_EMPTY = Row()


@dataclass(frozen=True)
class ListedImages:
    """The rows for each image file: a list for each table that names it, the table that prevails last."""

    rows: dict[str, list[list[Row]]]
    warnings: tuple[str, ...]

    def counts(self) -> dict[str, set[int]]:
        """Every count that is stated for each file."""
        return {
            file: {row.cycles for rows in tables for row in rows if row.cycles is not None}
            for file, tables in self.rows.items()
        }

    def spelt_as(self, specimens: Iterable[str]) -> "ListedImages":
        """The listing, with each typed specimen spelt like the one of these, or the earlier one, that it looks like."""
        spellings = {name_key(name): name for name in specimens}

        def spelt(row: Row) -> Row:
            name = row.specimen
            return replace(row, specimen=spellings.setdefault(name_key(name), name)) if name else row

        rows = {file: [list(map(spelt, rows)) for rows in tables] for file, tables in self.rows.items()}
        return replace(self, rows=rows)

    def whole_file(self, file: str) -> Row:
        """What holds for a file whose pages are not known."""
        found = Row()
        for rows in self.rows.get(file, ()):
            if len(general := {row for row in rows if row.page is None}) == 1:
                found = general.pop().over(found)
        return found

    def pages(self, file: str, count: int) -> list[Row]:
        """A row for each page. Rows that repeat a file's name, one for each page, are its pages in order."""
        found = [Row()] * count
        for rows in self.rows.get(file, ()):
            if count > 1 and len(rows) == count and all(row.page is None for row in rows):
                rows = [replace(row, page=page) for page, row in enumerate(rows, 1)]
            by_page: dict[int | None, Row] = {}
            for row in rows:
                if row.page is not None and not 1 <= row.page <= count:
                    raise ReplicaError(f"{row.where}: {file} has no page {row.page}. Its pages are 1 to {count}.")
                if by_page.setdefault(row.page, row) != row:
                    fix = "Keep one row." if count == 1 else f"Number its {count} pages in a column `page`."
                    raise ReplicaError(f"{row.where}: {file} is listed twice, with different values. {fix}")
            general = by_page.get(None, Row())
            found = [by_page.get(page, Row()).over(general).over(row) for page, row in enumerate(found, 1)]
        return found


def table_places(folder: Path, tables: Sequence[str], elsewhere: Path | str | None = None) -> list[tuple[Path, str]]:
    """Each table with the folder that it speaks of. A later one prevails; one from `elsewhere` replaces the top one."""
    places = [(folder / table, table[: table.rfind("/") + 1]) for table in sorted(tables, key=lambda t: t.count("/"))]
    return [*(place for place in places if place[1]), (Path(elsewhere), "")] if elsewhere else places


def read_listing(
    folder: Path, tables: Sequence[str], images: Sequence[str], elsewhere: Path | str | None
) -> ListedImages:
    """Read the folder's tables."""
    sources = table_places(folder, tables, elsewhere)
    prefixes = [prefix for _, prefix in sources]
    index = FileIndex(images)
    rows: dict[str, list[list[Row]]] = defaultdict(list)
    warnings = []
    for path, prefix in sources:
        if prefixes.count(prefix) > 1:
            raise ReplicaError(f"{path.parent} has both images.csv and images.xlsx. Keep only one of them.")
        own, absent = defaultdict(list), []
        named_rows, doubts = _read(path)
        warnings += doubts
        for name, row in named_rows:
            file, page = index.find(prefix, name, row.where)
            if file:
                own[file].append(replace(row, page=page or row.page))
            elif not row.skip:
                absent.append(name)
        for file, listed in own.items():
            rows[file].append(listed)
        if absent:
            unlisted = [file.removeprefix(prefix) for file in images if file.startswith(prefix) and file not in own]
            close = difflib.get_close_matches(absent[0], unlisted, 1)
            message = f"{path} lists images that are not in the folder: {some(absent)}."
            warnings.append(message + (f" Did you mean {close[0]}?" if close else ""))
    return ListedImages(rows, tuple(warnings))


class FileIndex:
    """Finds the file that a row means, as Windows would, or with its extension or its folders left out."""

    def __init__(self, images: Sequence[str]) -> None:
        self.exact = set(images)
        self.by_name = defaultdict(list)
        for file in images:
            self.by_name[_folded(stem(file))].append(file)

    def find(self, prefix: str, name: str, where: str) -> tuple[str | None, int | None]:
        name, page = name.strip('"').replace("\\", "/").removeprefix("./"), None
        if (numbered := re.fullmatch(r"(.*\.\w+)#(\d{1,9})", name)) and prefix + name not in self.exact:
            name, page = numbered[1], int(numbered[2])
        if prefix + name in self.exact:
            return prefix + name, page
        typed = "/" + _folded(name)
        below = {
            file: "/" + _folded(file.removeprefix(prefix))
            for file in self.by_name.get(_folded(stem(name)), ())
            if file.startswith(prefix)
        }
        spellings = {file: (path, path[: path.rfind("/") + 1] + stem(path)) for file, path in below.items()}
        found = [file for file, own in spellings.items() if typed in own]
        found = found or [f for f, own in spellings.items() if any(s.endswith(typed) or typed.endswith(s) for s in own)]
        if len(found) > 1:
            raise ReplicaError(f"{where}: {name} could be {' or '.join(found[:3])}. Write the folder too.")
        return (found[0] if found else None), page


def _folded(text: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", text).casefold().split())


def _read(path: Path) -> tuple[list[tuple[str, Row]], list[str]]:
    from replica.tables.files.reader import read_cells

    try:
        with catch_warnings(record=True, action="always", category=ReplicaWarning) as doubts, worded_by(str):
            rows = list(_rows(read_cells(path)))
    except ReplicaError as error:
        raise ReplicaError(_without_options(str(error), _FIX)) from error
    return rows, [_without_options(str(doubt.message), "Check it.") for doubt in doubts]


def _without_options(message: str, instead: str) -> str:
    """The table reader's advice names options that commands on images do not have."""
    cause, *advice = re.split(r"(?<=\.) (?=[A-Z])", message)
    kept = [sentence for sentence in advice if " --" not in sentence]
    return " ".join([cause, *kept, *([instead] if kept != advice else [])])


def header_of(table: "Table", column: str) -> str | None:
    """What a table calls one of the columns of images.csv, if it has it."""
    from replica.tables.columns.counts import cycles_column

    if column == "cycles":
        return cycles_column(table)
    if column.startswith("um_per_px"):
        return scale_headers(table).get(column, (None,))[0]
    return table.find(column, _SPELLINGS.get(column))


def _rows(table: "Table") -> Iterator[tuple[str, Row]]:
    from replica.tables.columns.loading import loading_columns
    from replica.tables.rows import invalid_by
    from replica.tables.unused import ask_about_typed_columns

    names = table.text(table.require("file"))
    columns: dict[str, Any] = {}
    if header := header_of(table, "cycles"):
        counts = table.cycles(header)
        table.refuse(abs(counts - counts.round()) > 1e-3, header, "is not a whole number of cycles")
        columns["cycles"] = [round(count) if count >= 0 else None for count in counts.tolist()]
    if header := header_of(table, "page"):
        columns["page"] = [None if page != page else round(page) for page in table.numbers(header).tolist()]
    for role, (header, unit_um) in scale_headers(table).items():
        scales = scales_um(table, header, unit_um)
        table.refuse(scales <= 0, header, "cannot be a scale, because it is not above 0")
        columns[role] = [scale if scale > 0 else None for scale in scales.tolist()]
    for role, header in (("specimen", table.find("specimen")), ("site", header_of(table, "field"))):
        if header:
            columns[role] = [text or None for text in table.text(header)]
    if header := header_of(table, "skip"):
        columns["skip"] = [bool(skip) or None for skip in table.booleans(header)]
    elif marks := [(header, role) for role in ("valid", "invalid") if (header := table.find(role))]:
        columns["skip"] = [bool(skip) or None for skip in invalid_by(table, *marks[0])]
    if loads := {key: values.tolist() for key, values in loading_columns(table).items() if key in _LOAD_KEYS}:
        cells = zip(*loads.values(), strict=True)
        columns["load"] = [
            tuple(one for one in zip(loads, row, strict=True) if isfinite(one[1])) or None for row in cells
        ]
    if not columns:
        raise ReplicaError(f"{table.name} needs a column cycles or um_per_px. {table.listing()}")
    ask_about_typed_columns(table, has_counts="cycles" in columns)
    table.account.close("image", len(table))
    for number, name in enumerate(names):
        row = Row(table.where(number), **{role: values[number] for role, values in columns.items()})
        if name:
            yield name, row
        elif row != Row():
            raise ReplicaError(f"{row.where}: the file name is missing. Fill it in, or delete the row.")


def scales_um(table: "Table", header: str, unit_um: float) -> "Floats":
    """A column of scales. No micrograph's pixel is a millimetre wide, so the mark in 1,475 µm is a decimal one."""
    if unit_um >= 1:
        cells = table.cells[header].tolist()
        table = table.with_column(header, [plainly_decimal(one) if isinstance(one, str) else one for one in cells])
    return table.numbers(header) * unit_um


def plainly_decimal(number: str) -> str:
    """A decimal number, with a fourth place if three could be read as thousands."""
    return number + "0" if re.fullmatch(r"[1-9]\d{0,2}[.,]\d{3}", number) else number


def scale_headers(table: "Table") -> dict[str, tuple[str, float]]:
    """Each scale's header and unit. Found by their exact words, since px/µm must never pass for its inverse."""
    from replica.tables.cells.headers import original, words_of

    found: dict[str, tuple[str, float]] = {}
    for header in table.headers:
        words = " ".join(words_of(original(header)))
        match = _SCALE_HEADER.fullmatch(words)
        if match and (unit_um := um_per_unit(match["per_px"] or match["size"])):
            role = "um_per_px_y" if match["y"] else "um_per_px"
            if role in found:
                raise ReplicaError(f"{table.name}: both “{found[role][0]}” and “{header}” give the scale. Keep one.")
            found[role] = table.use(header, role), unit_um
    unclear = [header for header in table.headers if _SCALE_LIKE.search(header) and table.is_numeric(header)]
    if unclear and not found:
        raise ReplicaError(f"{table.name}: is “{unclear[0]}” the scale? Give it in µm per pixel, under um_per_px.")
    return found
