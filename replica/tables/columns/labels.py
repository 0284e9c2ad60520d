"""What the names over several columns of lengths stand for: specimens, cracks, or the sides of one crack."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from replica.errors import ReplicaError, warn
from replica.tables.cells.header_words import CRACK, SPECIMEN
from replica.tables.cells.headers import role_of
from replica.tables.cells.names import name_key
from replica.tables.table import Table

_RANK = r"(?:main|minor|major|second(?:ary)?|primary|dominant|other)"
_CRACK = re.compile(
    rf"(?i)(?:(?P<specimen>.+?)[ _,:/-]+)??(?P<crack>(?:{_RANK} )?{CRACK}(?!s).*|{_RANK}(?: ?\d+)?"
    r"|(?:cr?|site|pore|defect|pit|inclusion) ?\d+)"
)
_SIDE = re.compile(
    r"(?i)(?<![^\W_])(?:(?:left|right|front|back|rear|top|bottom|upper|lower|north|south|east|west|links|rechts|vorne"
    r"|hinten|oben|unten|vorderseite|rückseite|gauche|droite?|avant|arrière|izquierd[ao]|derech[ao]|esquerd[ao]"
    r"|direit[ao]|sinistr[ao]|destr[ao]|sx|dx|lh|rh|лев\w+|прав\w+|[左右]\w?)(?:[ _](?:tip|side|face))?"
    r"|(?:tip|side|face|seite|spitze|operator|observer|meas(?:urement)?|messung)[ _]?\w)(?![^\W_])"
)
_INITIALS = re.compile(r"(?i)(.*[ _-]|[ac]|)([lrfb])")
_NUMBERED = re.compile(r"(?i)(?:2?[acl]|(?:crack[ _])?length)[ _]?\d+")


@dataclass(frozen=True)
class Owner:
    """Whose lengths a column holds. None where the rows say it, or nothing does."""

    specimen: str | None = None
    crack: str | None = None


def has_side(label: str) -> bool:
    """Whether a name holds a word such as left, back or tip 2."""
    return bool(_SIDE.search(label))


def names_a_crack(label: str) -> bool:
    """True of `Crack 2` and `C2`."""
    return bool(_CRACK.fullmatch(label))


def owners_of(table: Table, headers: Sequence[str], labels: Sequence[str]) -> list[Owner]:
    """An owner for each column. Columns that share one are the sides of a crack."""
    stated, sides = table.options.get("columns_are"), table.options.get("sides")
    labels = [name_key(label) for label in labels]
    if stated in ("specimens", "cracks") and not sides:
        return [Owner(label) if stated == "specimens" else Owner(None, label) for label in labels]
    wholes = _without_sides(labels)
    numbered = all(_NUMBERED.fullmatch(label) for label in labels) or all(
        label.isdecimal() and re.search(r"(?i)(?:^|[ _])[ac][ _]", header)
        for label, header in zip(labels, headers, strict=True)
    )
    # In capitals, C1 and C2 are usual names of cracks, and A1, A2 and A3 of specimens.
    named = all(label[0] == "C" or (label[0] == "A" and len(labels) > 2) for label in labels)
    if sides:
        return [_owner(whole, stated) for whole in wholes or [""] * len(labels)]
    if wholes or (numbered and not named):
        shown = " and ".join(f"“{header}”" for header in headers[:2])
        raise ReplicaError(
            f"{table.name}: {shown} may belong to one crack. If each runs from the middle to one tip, give --sides "
            "add. If each is the whole crack, as on the front and the back, give --sides mean. Otherwise give "
            "--columns-are cracks, --columns-are specimens, or --column length=HEADER to use only one."
        )
    titled = any(role_of(cell) == "crack" for row in table.titles[-1:] for cell in row)
    owners = [_owner(label, "cracks" if titled else None) for label in labels]
    shown = ", ".join(labels[:8])
    if all(re.fullmatch(r"(?i)c ?\d+", label) for label in labels):
        warn(f"{table.name}: {shown} are read as cracks of one specimen. If not, give --columns-are specimens.")
    elif len({owner.crack is None for owner in owners}) > 1:
        raise ReplicaError(f"{table.name}: are {shown} cracks or specimens? Give --columns-are cracks or specimens.")
    elif owners[0].crack is None and (numbered or not _named_as_specimens(labels)):
        warn(
            f"{table.name}: each of {shown} is read as a specimen's lengths. If they are cracks of one specimen, give "
            "--columns-are cracks. To use only one column, give --column length=HEADER."
        )
    return owners


def _named_as_specimens(labels: Sequence[str]) -> bool:
    """True of numbers with one code or one word for a specimen before them."""
    stems = {re.sub(r"\d+|\b[A-Za-z]$", "", label) for label in labels}
    return len(stems) == 1 and not re.search(r"[a-z]{3}|[^\W\x00-\x7f]", re.sub(f"(?i){SPECIMEN}|MPa", "", stems.pop()))


def _without_sides(labels: Sequence[str]) -> list[str] | None:
    """Each label without its side, if they all name one and come in sets."""
    initials = [found for label in labels if (found := _INITIALS.fullmatch(label))]
    if len(initials) == len(labels) and {found[2].lower() for found in initials} in ({"l", "r"}, {"f", "b"}):
        wholes = [found[1] for found in initials]
    elif all(map(has_side, labels)):
        wholes = [_SIDE.sub("", label) for label in labels]
    else:
        return None
    wholes = [re.sub(r"(?i)^(?:2?[acl]|crack)$", "", whole.strip(" _,-()")) for whole in wholes]
    return wholes if len(set(wholes)) < len(wholes) else None


def _owner(label: str, stated: str | None) -> Owner:
    if not label or stated == "specimens":
        return Owner(label or None)
    if found := _CRACK.fullmatch(label):
        return Owner(found["specimen"], found["crack"])
    return Owner(None, label) if stated == "cracks" else Owner(label)
