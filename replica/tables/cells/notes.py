"""What a table's titles, comments and footnotes say of its columns."""

import functools
import re
from collections.abc import Iterable, Sequence

import pandas as pd

from replica.tables.cells.header_words import CYCLES
from replica.tables.cells.headers import read_header, role_of
from replica.tables.cells.numbers import parse
from replica.tables.cells.outcome_words import Outcome, outcome_in
from replica.tables.cells.units import FACTORS, Quantity, factor, folded

_UNCLEAR = -1.0  # in place of a factor
_SUBJECTS: dict[Quantity, re.Pattern[str]] = {
    "cycles": re.compile(rf"cycl|zykl|цикл|[次回]|\b(?:{CYCLES}|n|nf|li[fv]es?|counts?|counter)\b"),
    "length": re.compile(r"\b(?:lengths?|sizes?)\b|l(?:ä|ae)nge"),
    "stress": re.compile(r"stress|spannung"),
}
# A multiplier stands where a unit would. In "2 x 10^6 cycles" and "every 1000 cycles" the number is a value.
_POWER = r"(?:10 ?(?:\^|\*\*) ?[-+]?\d|1e[-+]?\d|1[, ]?00(?:0(?:[, ]?000?)?)?s?\b|10[3-7]\b)"
_LARGE = "|".join(word for word, size in FACTORS["cycles"].items() if size > 1 and word not in ("k", "kc", "mc"))
_WORD = rf"(?:multiplier|(?:kilo|mega) cycles?|{_LARGE})\b"
_MULTIPLIER = re.compile(
    rf"(?:(?<![\d.])(?<!\d )(?:(?<![a-mo-z])x|[×*·/])|\b(?:in|by|of|times)|[(\[]) ?{_POWER}"
    rf"|(?<![\d.])(?<!\d )(?<!one )\b{_WORD}|(?<![\d,.])(?<!\d )'?\b000s?\b|[:(\[] ?k[)\]]?$|\bunits?\b.*= ?{_POWER}"
    rf"|\b(?:1|one) \w+ ?(?:=|≙|is|equals|means|represents|corresponds to) ?\d[\d.,' ^e]* ?{CYCLES}\b"
)
_OTHER_SUBJECT = re.compile(r"\b(?:every|each|intervals?|limit|up to|magnification|objective|after|at)\b")
_NOT_A_COLUMN = re.compile(r"gauge|gage|grain|notch|specimen (?:length|size)|defect|pixel|yield|proof|ultimate")
_UNIT = re.compile(r"(?: in |, ?|: ?| ?[(\[])([^\s()\[\]]+)[)\]]?\.?$")
_COUNT = re.compile(r"(10\^\d+|\d(?:[\d.,']| (?=000))*(?:e\+?\d+| ?[x×*·] ?10\^\d+)?)( ?(?:mio|million|m\b))?")
_RATIO = re.compile(r"(?:(?<![\w/])r|(?:load|stress)[ _-]ratio(?: r)?) ?[=:] ?([-+]? ?\d*[.,]?\d+)(?![\d.]* ?[um]m\b)")


def notes_in(rows: Iterable[Sequence[str]]) -> list[str]:
    """The notes in rows of text: each row as a whole, and those of its cells that are more than a word."""
    notes = []
    for row in rows:
        cells = [cell for cell in row if cell]
        notes += [" ".join(cells), *(cell for cell in cells if " " in cell)]
    return list(dict.fromkeys(notes))


def notes_beside(cells: pd.DataFrame) -> list[str]:
    """Text about multipliers that stands among a table's first rows, or as the header of no quantity."""
    top = cells.iloc[:5, :50]
    texts = [cell for cell in top.to_numpy().ravel() if isinstance(cell, str) and " " in cell]
    texts += [header for header in top.columns if (top[header] == "").all() or header.lower() == "multiplier"]
    return [
        text
        for text in texts
        if _unit_in(text, "cycles") and (_SUBJECTS["cycles"].search(text.lower()) or " " not in text)
    ]


@functools.lru_cache(maxsize=16)
def noted_unit(notes: tuple[str, ...], quantity: Quantity) -> tuple[str, float | None]:
    """The first note, such as `Cycles in thousands`, that bears on a quantity's unit, or else an empty text.

    With it comes the factor to µm, cycles or MPa, if the notes are plain enough to be relied on.
    """
    found = {note: scale for note in notes if quantity in _SUBJECTS and (scale := _unit_in(note, quantity))}
    factors = set(found.values()) - {_UNCLEAR}
    return next(iter(found), ""), factors.pop() if len(factors) == 1 else None


def _unit_in(note: str, quantity: Quantity) -> float | None:
    low = folded(note[:300]).strip("#*/ ")
    about = _SUBJECTS[quantity].search(low)
    if _MULTIPLIER.search(low) and not (outcome_in(low) or _OTHER_SUBJECT.search(low)):
        if quantity != "cycles":
            return _UNCLEAR if about and not _SUBJECTS["cycles"].search(low) else None
        plain = re.sub(r"\b(?:all|notes?|are|is|given|expressed|values?|reads)\b|:", " ", low)
        header = read_header(plain)
        if about and role_of(plain) in ("cycles", "cycles_to_failure") and not header.unclear:
            return header.factor or _UNCLEAR
        alone = not re.search(r"\w", _MULTIPLIER.sub("", plain).replace("in", ""))
        return _UNCLEAR if about or alone else None
    if quantity != "cycles" and about and not _NOT_A_COLUMN.search(low):
        unit = _UNIT.search(low, about.end())
        between = low[about.end() : unit.start()] if unit else ""
        if unit and len(between.split()) < 3:
            return factor(unit[1], quantity)
    return None


def noted_limit(notes: Sequence[str]) -> float | None:
    """The count in a note such as `Run-out at 5e6 cycles`, if the notes give just one."""
    counts = set()
    for note in notes:
        low = folded(note[:300])
        if outcome_in(low) is Outcome.RAN_OUT or "cycle limit" in low:
            for digits, unit in _COUNT.findall(low):
                if number := parse(digits):
                    sizes = number.with_point or 0, number.with_comma or 0
                    counts.add(min(filter(None, sizes), default=0) * 1e6 if unit else max(sizes))
    counts = {count for count in counts if count >= 1e5 and float(f"{count:.1e}") == count}
    return counts.pop() if len(counts) == 1 else None


def ratios_in(text: str) -> set[float]:
    """The load ratios that a text states, as in `R = -1`."""
    return {float(number.replace(",", ".").replace(" ", "")) for number in _RATIO.findall(folded(text[:300]))}
