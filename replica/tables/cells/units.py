"""Units as people spell them, in headers, cells and options. A compound unit is read by its parts."""

import functools
import math
import re
import unicodedata
from typing import Literal

Quantity = Literal["length", "cycles", "stress", "force", "delta_k", "rate"]


def _spelt(*groups: tuple[float, str]) -> dict[str, float]:
    return {word: factor for factor, words in groups for word in words.split()}


def _prefixed(prefixes: dict[str, float], units: dict[str, float]) -> dict[str, float]:
    return {
        prefix + unit: float(f"{multiple * size:.12g}")
        for prefix, multiple in prefixes.items()
        for unit, size in units.items()
    }


_METRES = _spelt((1e6, "meter meters metre metres"))
_INCHES = _spelt((25400.0, "in inch inches"))

# Factors to µm, cycles, MPa and kN, by spelling after `folded`.
FACTORS: dict[Quantity, dict[str, float]] = {
    "length": _prefixed({"": 1, "n": 1e-9, "u": 1e-6, "m": 1e-3, "c": 1e-2}, {"m": 1e6})
    | _prefixed({"": 1, "nano": 1e-9, "micro": 1e-6, "milli": 1e-3, "centi": 1e-2}, _METRES)
    | _prefixed({"": 1, "u": 1e-6, "μ": 1e-6, "micro": 1e-6}, _INCHES)
    | _spelt((1.0, "μ mum mkm micron microns mikrometer мкм"), (1e3, "мм"), (1e4, "см"), (1e6, "м"))
    | _spelt((25.4, "mil mils thou"), (25400.0, "zoll")),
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
    "stress": _prefixed({"": 1, "k": 1e3, "m": 1e6, "g": 1e9}, {"pa": 1e-6})
    | _spelt((1.0, "мпа"), (6.894757293168e-3, "psi"), (6.894757293168, "ksi")),
    "force": _prefixed({"": 1, "da": 10, "k": 1e3, "m": 1e6}, _spelt((1e-3, "n newton newtons")))
    | _spelt((4.4482216e-3, "lb lbs lbf"), (4.4482216, "kip kips"), (9.80665e-3, "kg kgf kp")),
}
USUAL: dict[Quantity, tuple[str, ...]] = {
    "length": ("µm", "mm", "cm", "m", "nm", "in", "mil"),
    "cycles": ("cycles", "kilocycles", "megacycles", "reversals"),
    "stress": ("MPa", "GPa", "kPa", "Pa", "ksi", "psi", "kgf/mm²"),
    "force": ("kN", "N", "kip", "lbf"),
    "delta_k": ("MPa√m", "MPa√mm", "ksi√in"),
    "rate": ("µm/cycle", "m/cycle", "mm/cycle", "nm/cycle", "in/cycle", "µin/cycle"),
}
"""What messages and the page offer. The first of each is Replica's own."""

# Each part's size in kN, µm and cycles, and its powers of those three.
_PARTS = {
    **{word: (size, (0, 1, 0)) for word, size in FACTORS["length"].items()},
    **{word: (size * 1e-9, (1, -2, 0)) for word, size in FACTORS["stress"].items()},
    **{word: (size, (1, 0, 0)) for word, size in FACTORS["force"].items()},
    **{word: (size, (0, 0, 1)) for word, size in FACTORS["cycles"].items() if "cyc" in word},
    **dict.fromkeys(("c", "zyklus", "zykl", "lw", "ls", "lastspiel", "ciclo", "цикл"), (1.0, (0, 0, 1))),
}
# By those powers: the quantity, and the size of Replica's own unit of it.
_DIMENSIONS: dict[tuple[float, ...], tuple[Quantity, float]] = {
    (1, 0, 0): ("force", 1),
    (1, -2, 0): ("stress", 1e-9),
    (1, -1.5, 0): ("delta_k", 1e-6),
    (0, 1, -1): ("rate", 1),
}
# A root sign is ? or v after a lossy save.
_PART = re.compile(
    r"[ *·⋅.×-]*(?P<over>/|per )?[ (]*(?P<root>√|sqrt|root|(?<=pa) ?[?\ufffdv])?[ (]*"
    rf"(?P<part>{'|'.join(sorted(_PARTS, key=len, reverse=True))})"
    r"(?:\)?(?: ?\^ ?|\*\*| (?=[01][.,/⁄]))?[({]?(?P<power>-?(?:[13][/⁄]2|[01]?[.,]5|[123]))(?!\d)[)}]?)?"
)
_SUPERSCRIPT = re.compile("[⁻⁺]?[⁰¹²³⁴⁵⁶⁷⁸⁹]+")
_RESPELT = (
    (re.compile(r"(?:â|î)?μ\s?m\b|\\?(?<![a-z])mu\s?m\b|î1⁄4m"), "um"),  # also UTF-8 that was once read as cp1252
    (re.compile(r"(?:μ|\bmicro)[ -](?=in(?:ch|ches)?\b)"), "u"),
    (re.compile(r"\bn[ _]?mm(?=\^?2)"), "n/mm"),
    (re.compile(r"(?<=[(\[][kmg]) (?=n\b|pa)"), ""),
    (re.compile(r"\bnmm"), "n mm"),
    (re.compile(r"(?:\"|′′|'')(?=\s*[)\]]?\s*$)"), " inch"),
)


def plain(text: str) -> str:
    """Compatibility characters made ordinary, with 10³ kept as 10^3 and every dash a minus."""
    if text.isascii():
        return text
    text = unicodedata.normalize("NFKC", _SUPERSCRIPT.sub(lambda power: "^" + power[0], text))
    return re.sub("[\u200b-\u200f\u2060\ufeff]", "", re.sub("[−–—‐‑]", "-", text)).replace("’", "'")


@functools.lru_cache(maxsize=16384)
def folded(text: str) -> str:
    """`text` in small letters, with units that have several spellings in one of them."""
    text = plain(text).lower()
    for pattern, spelling in _RESPELT:
        text = pattern.sub(spelling, text)
    return text.strip()


def unit_at(text: str, start: int) -> tuple[Quantity, float, int] | None:
    """The longest unit of force, stress, ΔK or growth rate that starts here in `folded` text, and where it ends."""
    found, size, powers = None, 1.0, (0.0, 0.0, 0.0)
    while (part := _PART.match(text, start)) and powers[2] <= 0:  # cycles only ever divide
        top, _, bottom = (part["power"] or "1").replace(",", ".").replace("⁄", "/").partition("/")
        power = float(top) / float(bottom or 1) * (0.5 if part["root"] else 1) * (-1 if part["over"] else 1)
        own_size, own_powers = _PARTS[part["part"]]
        size *= own_size**power
        powers = tuple(so_far + own * power for so_far, own in zip(powers, own_powers, strict=True))  # type: ignore[assignment]
        start = part.end()
        if powers in _DIMENSIONS and not text[start : start + 1].isalnum():
            quantity, own_unit = _DIMENSIONS[powers]
            found = quantity, float(f"{size / own_unit:.12g}"), start
    return found


def factor(unit: str, quantity: Quantity) -> float | None:
    """What to multiply by for Replica's own unit; None if `unit` is no unit of that quantity."""
    if quantity == "cycles" and unit.strip() == "M":
        return 1e6
    word = folded(unit).strip("()[]. ")
    if simple := FACTORS.get(quantity, {}).get(word.replace(" ", "")):
        return simple
    found = unit_at(word, 0)
    return found[1] if found and found[0] == quantity and found[2] == len(word) else None


def stated_factor(unit: str, quantity: Quantity) -> float | None:
    """As `factor`, for an option. That may give a multiple, as in `0.01 mm` or `1e4`, and say `mm` for mm/cycle."""
    found = re.fullmatch(r"(?i)(\d*\.?\d+(?:e[-+]?\d{1,2})?)? ?(.*)", unit.strip().replace("10^", "1e"), re.DOTALL)
    assert found
    name = found[2] or "cycles"
    if quantity == "delta_k":
        name = {"mpa": "MPa√m", "ksi": "ksi√in"}.get(folded(name), name)
    own = factor(name, quantity) or (quantity == "rate" and factor(name, "length"))
    return float(found[1] or 1) * (own or 0) or None


def name_of(scale: float, quantity: Quantity) -> str:
    """The inverse of `stated_factor`."""
    same = (name for name in USUAL[quantity] if math.isclose(factor(name, quantity) or 0, scale, rel_tol=1e-6))
    return next(same, f"{scale:g} {USUAL[quantity][0]}")
