"""What one file or folder name says: a cycle count, an objective, a site. It never guesses between two readings."""

import re
import unicodedata
from dataclasses import dataclass, replace
from decimal import Decimal
from enum import IntEnum

MAX_CYCLES = 10**12


class Certainty(IntEnum):
    """How clearly a number is marked as a cycle count."""

    SERIAL = 0  # IMG_2000: it follows a word that cameras put before a running number
    BARE = 1  # 500: only its neighbours can show that it is a count
    ROUND = 2  # 12000, 020000 or 0: unmarked, but unlike a running number
    SHORTHAND = 3  # 12k, 1.5e5
    LETTER = 4  # N12000
    WORD = 5  # N=12000, 12000 cycles


@dataclass(frozen=True)
class Name:
    """A parsed name."""

    cycles: int | None = None
    certainty: Certainty = Certainty.BARE
    doubt: str | None = None  # why its numbers give no count
    objective: str | None = None  # such as "20x"
    site: str | None = None
    specimen: str | None = None  # such as "S3"
    part: bool = False  # it is called a tile or a focus level
    focus_level: bool = False  # and not a tile
    before: str = ""  # the text before the count, without what the fields above took
    rest: str = ""  # all the text that they left


@dataclass(frozen=True)
class _Count:
    cycles: int | None  # None if its digits can be read in two ways, or are no whole number
    certainty: Certainty
    span: tuple[int, int]


def _compiled(pattern: str) -> re.Pattern[str]:
    """`«` and `»` stand for the start and the end of a word. An underscore, unlike in `\\b`, divides words."""
    cased = r"0-9a-zÀ-ÖØ-öø-ӿ"  # scripts without case, such as Japanese, write no spaces around a number
    return re.compile(pattern.replace("«", f"(?<![{cased}])").replace("»", f"(?![{cased}])"), re.IGNORECASE)


_TAKEN = "\0"
_DAY, _MONTH, _YEAR = r"(?:0[1-9]|[12]\d|3[01])", r"(?:0[1-9]|1[0-2])", r"(?:19[89]|20[0-4])\d"
_DATE = _compiled(
    rf"«(?<!N[=_ -])(?:{_YEAR}([-_.]?){_MONTH}\1{_DAY}|[0-3]\d([-_.]?)[0-3]\d\2{_YEAR}(?<!000))"
    r"(?:[-_ T]?[0-2]\d([-_.]?)[0-5]\d\3[0-5]\d(?<!000))?»"
)
_GRID_PLACES = (  # the column is x
    r"r(?:ow)?[-_]?(?P<y>\d+)[-_ ]?c(?:ol|olumn)?[-_]?(?P<x>\d+)",
    r"c(?:ol|olumn)?[-_]?(?P<x>\d+)[-_ ]?r(?:ow)?[-_]?(?P<y>\d+)",
    r"x(?P<x>-?\d+)[-_ ]{0,2}y(?P<y>-?\d+)",
    r"y(?P<y>-?\d+)[-_ ]{0,2}x(?P<x>-?\d+)",
    r"(?:\d+-)?pos[-_]?(?P<x>\d{3})_(?P<y>\d{3})",  # Micro-Manager
    r"(?:tile|kachel)[-_ ]?(?P<y>\d{1,3})[-_](?P<x>\d\d?|0\d\d)",
)
_TILE_NUMBERS = (
    r"(?:tile|kachel)[-_ ]?0?\d{1,4}",
    r"(?-i:m\d{1,4}(?:c\d)?_ORG)",  # ZEN
    r"(?-i:s\d{2,4}(?=(?:_z\d+|_RAW)*_ch\d\d)|(?<=--)Stage\d{2,4})",  # Leica
)
_TILE = _compiled(rf"«(?:{re.sub(r'P<[xy]>', ':', '|'.join(_GRID_PLACES + _TILE_NUMBERS))})»(?![.,]\d)")
_FOCUS_LEVEL = _compiled(r"«(?:focus|fokus|slice|plane|z)[-_ ]?\d{1,3}»(?![.,]\d)")
_OBJECTIVE = _compiled(r"«(?:(\d{1,6}(?:[.,]\d\d?|,\d{3})?)(?:[x×]| [x×](?! ?\d)|倍)|[x×](\d{1,6}(?:\.\d\d?)?))»(?!\^)")
_LABEL = r"(?:[-_ #]?\d{1,2}|[-_ ][a-mo-z])»(?![.,]\d| 000)"
_SITE = _compiled(rf"«(?:site|spot|location|loc|crack|notch|hole|stelle|riss){_LABEL}")
_SPECIMEN = _compiled(r"«(?:(?:specimen|sample|spec|probe)(?:[-_ #]?\d{1,3}|[-_ ][a-mo-z])|sp?\d{1,3})»(?![.,]\d)")
_COUNT_AFTER_A_NOUN = _compiled(r"\D*(?:crack|sample|specimen|probe)[-_ ](?:0+|\d{3})\D*")
_OTHER = _compiled(
    r"«(?:\d+(?:[.,]\d+)?[ _]?(?:mpa|ksi|kn|kv|hz|[nμum]m|deg|°c?|%|dpi|bit|px)|nf[-_= ]*\d+(?:[.,]\d+)*(?:e\d|k)?"
    r"|(?:aa|al|aisi|sae|inconel|alloy)[-_ ]?\d{3,4}(?<!000)|(?:no|nr|r)[.= ] ?-?\d+(?:\.\d+)?)»|\(\d{1,2}\)"
    r"|^img_0\d{8}_.*_\d{3}$"  # Micro-Manager's frame and slice
)
_CAMERA = _compiled(r"«(?:img|image|dsc|dscn|dscf|pic|picture|photo|foto|bild|snap|capture|frame|scan|untitled)[-_ ]*$")

_DIGITS = r"[1-9]\d{0,2}(?:(?P<mark>[,.' _])\d{3}(?!\d))(?:(?P=mark)\d{3}(?!\d))*|\d+(?:[.,p]\d+)?"
_POWER = r"(?:e\+?| ?[x×*·] ?10[\^e])(?P<power>\d{1,2})"
_TIMES = r"(?P<gap>[ _])?(?P<times>k|kilo|thousand|mio|mln|million|mega|(?-i:M)|万)"
_CYCLES = r"(?:cycles?|cycl?s?|zyklen|zykl|lastwechsel|lw|ciclos?|cicli|cykli|cykler|цикл(?:ов|а)?|回|次|サイクル)"
_NUMBER = rf"(?P<digits>{_DIGITS})(?:{_POWER})?(?:{_TIMES})?"
_MARKED = (
    (Certainty.WORD, _compiled(rf"(?:«|(?<=n))(?<!\d[.,]){_NUMBER}[-_ ]?{_CYCLES}»")),
    (Certainty.WORD, _compiled(rf"«(?:n ?= ?|{_CYCLES}[-_ =]*){_NUMBER}c?»")),
    (Certainty.LETTER, _compiled(rf"(?:«n[-_ ]?|(?<=\d)n){_NUMBER}c?»")),
)
_UNMARKED = _compiled(rf"«(?<!\d[.,]){_NUMBER}(?P<c>(?-i:c))?»")
_COUNT = _compiled(rf"(?:n ?=? ?)?{_NUMBER}(?: ?{_CYCLES})?")
_WHOLE_PART = _compiled(r"«[1-9]\d{0,2}_$")
_FACTORS = {"k": 10**3, "kilo": 10**3, "thousand": 10**3, "万": 10**4}
_SUPERSCRIPT = re.compile("(?<=10)(?=[⁰¹²³⁴-⁹])")


def parse_name(name: str) -> Name:
    """Read a folder's name, or a file's without its extension."""
    text = _normal(name)
    _, text = _take(_DATE, text)
    _, text = _take(_OTHER, text)
    tile, text = _take(_TILE, text)
    focus_level, text = _take(_FOCUS_LEVEL, text)
    objective, text = _take(_OBJECTIVE, text)
    site = specimen = None
    if not _COUNT_AFTER_A_NOUN.fullmatch(text):
        site, text = _take(_SITE, text)
        specimen, text = _take(_SPECIMEN, text)
    labels = Name(
        objective=_objective(objective) if objective else None,
        site=re.sub(r"[-_ #]0*(?=.)|(?<=\D)0+(?=\d)", "", site[0].lower()) if site else None,
        specimen=specimen[0] if specimen else None,
        part=bool(tile or focus_level),
        focus_level=bool(focus_level and not tile),
        rest=_tidy(text),
    )
    counts = _candidates(text)
    count = _choose(counts)
    if count is None or count.cycles is None:
        numbers = [text[slice(*count.span)] for count in sorted(counts, key=lambda count: count.span)]
        if len(numbers) > 1:
            return replace(labels, doubt=f"any of {', '.join(numbers)} could be the count")
        return replace(labels, doubt=f"{numbers[0]} can be read in more than one way" if numbers else None)
    before, after = text[: count.span[0]], text[count.span[1] :]
    return replace(
        labels, cycles=count.cycles, certainty=count.certainty, before=_tidy(before), rest=_tidy(f"{before}_{after}")
    )


def grid_place(path: str) -> tuple[int, int] | None:
    """The column and the row that a tile's path gives."""
    found = next((match for place in _GRID_PLACES if (match := _compiled(f"(?s:.*)«{place}»").match(path))), None)
    return (int(found["x"]), int(found["y"])) if found else None


def parse_count(text: str) -> int | None:
    """Text that is known to be a cycle count, such as `12,000` or `12k`. None if it is unclear."""
    match = _COUNT.fullmatch(_normal(text).strip())
    return _value(match, Certainty.WORD) if match else None


def objective_name(text: str) -> str | None:
    """The one spelling of a magnification: `20x` for `20X`, `x20` or `20`."""
    match = _OBJECTIVE.fullmatch(_normal(text).strip()) or _OBJECTIVE.fullmatch(f"{text.strip()}x")
    return _objective(match) if match else None


def _objective(match: re.Match[str]) -> str:
    digits = re.sub(r",(?=\d{3})", "", match[1] or match[2])
    return f"{float(digits.replace(',', '.')):g}x"


def _normal(name: str) -> str:
    return unicodedata.normalize("NFKC", _SUPERSCRIPT.sub("^", name)).replace("’", "'")


def _take(pattern: re.Pattern[str], text: str) -> tuple[re.Match[str] | None, str]:
    return pattern.search(text), pattern.sub(_TAKEN, text)


def _tidy(text: str) -> str:
    return re.sub(r"[\W_]+", "_", text).strip("_")


def _candidates(text: str) -> list[_Count]:
    counts: list[_Count] = []
    for certainty, pattern in _MARKED:
        for match in pattern.finditer(text):
            counts.append(_Count(_value(match, certainty), certainty, match.span()))
    marked = [count.span for count in counts]
    for match in _UNMARKED.finditer(text):
        if any(start < match.end() and match.start() < end for start, end in marked):
            continue
        if match["power"] or match["times"] or match["c"]:
            counts.append(_Count(_value(match, Certainty.SHORTHAND), Certainty.SHORTHAND, match.span()))
        else:
            cycles = _value(match, Certainty.BARE)
            certainty = Certainty.ROUND if cycles is not None and _is_round(cycles) else Certainty.BARE
            counts.append(
                _Count(cycles, Certainty.SERIAL if _CAMERA.search(text[: match.start()]) else certainty, match.span())
            )
    return counts


def _is_round(cycles: int) -> bool:
    could_be_a_day = re.fullmatch(rf"[12]\d{_MONTH}{_DAY}|{_DAY}{_MONTH}[12]\d", str(cycles))
    return cycles == 0 or (cycles >= 1000 and cycles % 100 == 0) or (cycles >= 10000 and not could_be_a_day)


def _value(match: re.Match[str], certainty: Certainty) -> int | None:
    digits, mark, scaled = match["digits"], match["mark"], match["power"] or match["times"]
    # 12_5k is 12,500 to some, and specimen 12 at 5,000 to others. The M of 5000_M may be the middle site.
    if scaled and len(digits) == 1 and _WHOLE_PART.search(match.string[: match.start("digits")]):
        return None
    if match["times"] and (match["gap"] == "_" or (match["times"] == "M" and len(digits) > 3 and digits.isdigit())):
        return None
    if mark:
        groups = digits.split(mark)
        if mark in ".," and scaled and len(groups) == 2:  # 1.500k
            return None
        # N500_001 may be the first tile at 500 cycles, and a bare 1.250 may be anything.
        if groups[-1] != "000" and (mark == "_" or (mark in ". " and certainty < Certainty.LETTER)):
            return None
        digits = "".join(groups)
    value = Decimal(re.sub("[,pP]", ".", digits)) * 10 ** int(match["power"] or 0)
    if match["times"]:
        value *= _FACTORS.get(match["times"].lower(), 10**6)
    elif not scaled and re.search(r"\D0*[1-9]", digits):
        return None
    return int(value) if value <= MAX_CYCLES and value == int(value) else None


def _choose(counts: list[_Count]) -> _Count | None:
    """The one number that stands out as the count."""
    if not counts:
        return None
    best = max(counts, key=lambda count: (count.certainty, count.cycles is None or count.cycles))
    return None if any(_rivals(best, other) for other in counts if other is not best) else best


def _rivals(best: _Count, other: _Count) -> bool:
    if best.cycles is None or other.cycles == best.cycles:
        return False
    if other.cycles is None:
        return other.certainty >= Certainty.SHORTHAND or best.certainty <= Certainty.ROUND
    if best.certainty <= Certainty.BARE:
        return other.certainty == best.certainty or best.certainty == Certainty.SERIAL
    if best.certainty == Certainty.ROUND:
        # A running number may stand beside it, but beside a 0 that could be the count.
        return other.certainty > Certainty.SERIAL and (
            other.cycles >= 100 or (best.cycles == 0 and best.span[1] - best.span[0] < 5)
        )
    if other.certainty == best.certainty:
        # In "3_cycles_12000" the word could go with either number.
        shared_word = other.span[0] < best.span[1] and best.span[0] < other.span[1]
        return not (shared_word and 0 < other.cycles < 100 and best.cycles >= 1000)
    is_range = other.span[0] == best.span[1] + 1 and other.cycles > best.cycles and other.certainty == Certainty.ROUND
    # N1 may be the first specimen.
    is_label = best.certainty >= Certainty.LETTER and 0 < best.cycles < 100 and other.certainty >= Certainty.ROUND
    return is_range or is_label
