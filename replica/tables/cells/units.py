"""Units as people spell them, in headers, cells and options."""

import re
import unicodedata
from typing import Literal

Quantity = Literal["length", "cycles", "stress"]


def _spelt(*groups: tuple[float, str]) -> dict[str, float]:
    return {word: factor for factor, words in groups for word in words.split()}


def _metres(prefix: str) -> str:
    return " ".join(prefix + ending for ending in ("meter", "meters", "metre", "metres"))


# Factors to µm, cycles and MPa, by spelling after `folded`.
FACTORS: dict[Quantity, dict[str, float]] = {
    "length": _spelt(
        (1e-3, "nm " + _metres("nano")),
        (1.0, "um μ mum mkm micron microns mikrometer мкм " + _metres("micro")),
        (1e3, "mm мм " + _metres("milli")),
        (1e4, "cm см " + _metres("centi")),
        (1e6, "m м " + _metres("")),
        (25.4, "mil mils thou"),
        (25400.0, "in inch inches zoll"),
    ),
    "cycles": _spelt(
        (1.0, "cycles cycle cyc revs"),
        (1e3, "kilocycles kilocycle kcycles kcycle kcyc kc k kilo thousand thousands thous thsd tsd tausend"),
        (1e3, "kilozyklen klw milliers miles millares milhares migliaia tys тыс 千 千次 千回"),
        (1e6, "megacycles megacycle mcycles mcycle mcyc mc mega million millions"),
        (1e6, "mio millionen millones milioni mln млн"),
        (1e2, "hundred hundreds"),
        (1e4, "万 万次 万回"),
        (1e5, "lakh lakhs"),
        (0.5, "reversals"),
    ),
    "stress": _spelt(
        (1e-6, "pa"),
        (1e-3, "kpa"),
        (1.0, "mpa мпа"),
        (1e3, "gpa"),
        (6.894757293168e-3, "psi"),
        (6.894757293168, "ksi"),
        (9.80665, "kgfmm2"),
    ),
}
EXAMPLES: dict[Quantity, str] = {
    "length": "um, mm, cm, m, in or mil",
    "cycles": "cycles, kilocycles or megacycles",
    "stress": "MPa, GPa, ksi or psi",
}
MULTIPLES: dict[Quantity, str] = {
    "length": 'mm or "0.735 um"',
    "cycles": "1000, or 1 for single cycles",
    "stress": 'MPa or "12.7 MPa"',
}

_POWER = re.compile("[⁻⁺]?[⁰¹²³⁴⁵⁶⁷⁸⁹]+")
_RESPELT = (
    (re.compile(r"(?:â|î)?μ\s?m\b|\\?(?<![a-z])mu\s?m\b|î1⁄4m"), "um"),  # also UTF-8 that was once read as cp1252
    (re.compile(r"(?:\bn|newton)\s*/\s*mm\^?2|\bmn\s*/\s*m\^?2|\bn[ _]mm\^?-?2"), "mpa"),
    (re.compile(r"kgf?\s*/\s*mm\^?2"), "kgfmm2"),
    (re.compile(r"(?:\"|′′|'')(?=\s*[)\]]?\s*$)"), " inch"),
)


def plain(text: str) -> str:
    """Compatibility characters made ordinary, with 10³ kept as 10^3 and every dash a minus."""
    if text.isascii():
        return text
    text = unicodedata.normalize("NFKC", _POWER.sub(lambda power: "^" + power[0], text))
    return re.sub("[\u200b-\u200f\u2060\ufeff]", "", re.sub("[−–—‐‑]", "-", text)).replace("’", "'")


def folded(text: str) -> str:
    """`text` in small letters, with units that have several spellings in one of them."""
    text = plain(text).lower()
    for pattern, spelling in _RESPELT:
        text = pattern.sub(spelling, text)
    return text.strip()


def factor(unit: str, quantity: Quantity) -> float | None:
    """What to multiply by for µm, cycles or MPa; None if `unit` is no unit of that quantity."""
    if quantity == "cycles" and unit.strip() == "M":
        return 1e6
    word = folded(unit).strip("()[]. ")
    return FACTORS[quantity].get(word.replace(" ", ""))


def stated_factor(unit: str, quantity: Quantity) -> float | None:
    """As `factor`, for an option, which may also give a multiple: `0.01 mm`, or for cycles `1e4`."""
    found = re.fullmatch(r"(\d*\.?\d+(?:e[-+]?\d{1,2})?) ?(\D*)", unit.strip().replace("10^", "1e"), re.IGNORECASE)
    if not found:
        return factor(unit, quantity)
    return float(found[1]) * (factor(found[2] or "cycles", quantity) or 0) or None
