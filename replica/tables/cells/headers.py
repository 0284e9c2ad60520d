"""What a column's header says: its role, its unit and, in a table with a column per specimen, whose it is."""

import functools
import re
from dataclasses import dataclass, replace

from replica.tables.cells.header_words import CYCLES, FORCE, ROLES, STEP
from replica.tables.cells.units import FACTORS, USUAL, Quantity, factor, folded, plain, unit_at

STRESSES = ("stress", "stress_range", "stress_amplitude", "stress_max", "stress_min", "stress_mean")
FORCES = ("load_range", "load_amplitude", "load_max", "load_min", "load_mean")
TIPS = ("x1", "y1", "x2", "y2")
QUANTITIES: dict[str, Quantity] = {
    **dict.fromkeys(("cycles", "cycle_increment", "cycles_to_failure", "runout_cycles"), "cycles"),
    **dict.fromkeys(("length", "uncertainty", *TIPS), "length"),
    **dict.fromkeys(STRESSES, "stress"),
    **dict.fromkeys(FORCES, "force"),
    "delta_k": "delta_k",
    "rate": "rate",
}

_CACHED = 16384  # headers; a table may have 5,000
_compiled = functools.cache(re.compile)  # each when it is first needed, and without the look-ups of `re`
_BRACKETS = re.compile(r"[(\[{]([^()\[\]{}]*)[)\]}]")
_MULTIPLE = re.compile(
    r"(?:(?<![a-mo-z])x ?|[×*·/] ?|(?<![\w.]))(?:10 ?(?:\^|\*\*|e) ?[-+]?(?P<power>\d{1,2})|1?e[-+]?(?P<e>\d{1,2})"
    r"|(?:1|(?<!\d[, '])'?(?=000))(?P<zeros>(?:[, ']?000){1,2})'?s?)(?![\w.])"
)
# x1 and `Tip 1 x` are coordinates.
_OTHER_MULTIPLE = re.compile(r"(?:(?<![a-z])(?!^x ?[12]\b)x|[×*]) ?\d|(?<!tip )(?<!tip)\d ?[x×*]|/ ?\d|\^")
LOGARITHM = re.compile(r"\blog(?:10|\b|n)|\bl[ng]\b")
# 10³ that has lost its superscript, and other multiples that only the user can confirm.
_SPOILT_MULTIPLE = re.compile(r"(?:(?<![a-mo-z])x|[×*·/(\[,]|\bin) ?(?:10 ?[2-9?]|10+s?)(?= ?(?:[)\]]|cyc|$))")
_REVERSALS = re.compile(r"(?<![\w.])2(?=n ?f?\b)|\breversals\b")
_LIFE_FRACTION = re.compile(r"\bn ?i? ?/ ?n ?(?:f|r|fail\w*)\b|% ?(?:of )?(?:life|n ?f)\b|\blife ?[(\[,]? ?%")
_HALF_RANGE = re.compile(r"[Δ∆] ?[σS] ?/ ?2\b")
# `?m` is µm after a lossy save, and `(0.01 mm)` is no millimetre.
_SPOILT_UNIT = re.compile(r"[^\w\s(\[{,/:;-] ?m\b|[(\[{,] ?\d[\d.,]* ?[a-z]+ ?(?:[)\]}]|$)")
_PIXELS = frozenset(("px", "pixel", "pixels"))
_OTHER_UNITS = re.compile(r"%|hz|°c|(?:[x×*] ?1[\d^e, ]+|10\^\d|'000s?|000s)(?: ?cycles)?|\w+ ?/ ?cyc\w*")
_NO_UNIT = frozenset(("", "-", "1", "#", "n"))


@dataclass(frozen=True)
class Header:
    """A header, taken apart."""

    words: tuple[str, ...]  # in small letters, without the unit
    quantity: Quantity | None = None
    factor: float | None = None  # to Replica's own unit
    unclear: bool = False  # it holds a multiplier, a logarithm or pixels, so that its unit cannot be relied on

    @property
    def name(self) -> str:
        return " ".join(self.words)


def original(header: str) -> str:
    """A header without the column number that made it unique."""
    return re.sub(r" \[column \d+\]$", "", header)


@functools.lru_cache(maxsize=_CACHED)
def spelt(header: str) -> str:
    """A header in small letters, with its words apart, and its symbols and units in one spelling."""
    spaced = re.sub(r"(?:(?<=[a-z]{3})|(?<=[a-z]To))(?=[A-Z][a-z])", " ", plain(original(header)).replace("∆", "Δ"))
    return folded(spaced.replace("_", " "))


@functools.lru_cache(maxsize=_CACHED)
def words_of(text: str) -> tuple[str, ...]:
    """`CrackLength_mm` gives crack, length, mm."""
    return tuple(re.findall(r"[^\W_]+", spelt(text)))


@functools.lru_cache(maxsize=_CACHED)
def read_header(text: str) -> Header:
    """Split `Length, mm`, `a (µm)`, `length_in`, `ΔK (kN/mm^1.5)` or `N ×10³` into words and a unit."""
    text = original(text)[:200]
    text = re.sub(r"[(\[]M[)\]]", "(mega)", text) if re.match(r"(?i)n\b|.*cycl", text) else text
    text = re.sub(r"\b(mm|m|in)/\1\b", "", text)  # a strain is no length
    low = spelt(_HALF_RANGE.sub("σa", text))
    if _LIFE_FRACTION.search(low):
        return Header(("life", "fraction"))
    if _REVERSALS.search(low):
        counted = read_header(_REVERSALS.sub(lambda word: "" if word[0] == "2" else "cycles", low))
        return Header(tuple(dict.fromkeys(counted.words)), "cycles", (counted.factor or 1) / 2, counted.unclear)
    if compound := _compound_header(low):
        return compound
    multiple = _MULTIPLE.search(low)
    words = list(words_of(_MULTIPLE.sub(" ", low)))
    if not multiple and _SPOILT_MULTIPLE.search(low):
        return replace(read_header(_SPOILT_MULTIPLE.sub(" ", low)), unclear=True)
    if multiple and re.search(r"\bin ?$", low[: multiple.start()]):
        words.remove("in")  # and no inch
    unclear = bool(_OTHER_MULTIPLE.search(_MULTIPLE.sub(" ", low)) or LOGARITHM.search(low) or _PIXELS & set(words))
    if re.search(rf"{CYCLES} per {STEP}", low):
        words.remove("per")
    if "per" in words or (re.search(r"/ ?(?:cyc|px|pix|s\b)|√|sqrt", low) and not re.match(r"n ?f? ?/", low)):
        return Header(tuple(words), unclear=True)
    bracketed = [word for inside in _BRACKETS.findall(low) for word in words_of(inside)]
    # "in" and "m" are also words and symbols: they are units only at the end or in brackets.
    units = [word for word in words if word in FACTORS["length"]]
    if units := [word for word in units if word not in ("in", "m") or word == words[-1] or bracketed == [word]]:
        rest = tuple(word for word in words if word not in units and word != "in")
        sizes = [FACTORS["length"][unit] for unit in units]
        return Header(
            rest, "length", sizes[0], bool(sizes[1:] != sizes[:-1] or multiple or unclear or _SPOILT_UNIT.search(low))
        )
    return _cycles_header(words, multiple, unclear)


def _compound_header(low: str) -> Header | None:
    """A header with a unit of force, stress, ΔK or growth rate."""
    for start in re.finditer(r"(?<![^\W\d])(?!in (?!per)|min)[^\W\d]", low):  # `min` is not metres times inches
        if not (found := unit_at(low, start.start())):
            continue
        quantity, scale, end = found
        before, after = low[: start.start()], low[end:]
        if low[start.start() : end] == "n" and (re.search(CYCLES, low) or not re.search(FORCE, before)):
            continue  # N is more often a count than a newton
        rest = f"{before} {after}"
        if quantity in ("stress", "force") and FACTORS["length"].keys() & {*words_of(rest)} - {"in", "m"}:
            continue  # `160 MPa (mm)` names a specimen
        # A number or a lost µ just before the unit is a part of it.
        spoilt = re.search(r"[?\ufffd]$|[(\[{,] ?\d[^()]*$", before) or re.match(r" ?[/^√]|[ *·.](?:m|in)", after)
        unclear = any(pattern.search(rest) for pattern in (_MULTIPLE, _OTHER_MULTIPLE, LOGARITHM))
        return Header(tuple(word for word in words_of(rest) if word != "in"), quantity, scale, bool(spoilt or unclear))
    return None


def _cycles_header(words: list[str], multiple: re.Match[str] | None, unclear: bool) -> Header:
    prefixes = [word for word in words if FACTORS["cycles"].get(word, 1) > 1]
    if re.search(r"(?:delta|δ|\bd) k\b|^k (?:range|max|min)", " ".join(words)):
        prefixes = []  # K is a stress intensity here
    if not (prefixes or multiple):
        return Header(tuple(words), unclear=unclear)
    scale = FACTORS["cycles"][prefixes[0]] if prefixes else 1.0
    unclear |= len({FACTORS["cycles"][prefix] for prefix in prefixes}) + bool(multiple) > 1
    if multiple:
        scale *= 10.0 ** int(multiple["power"] or multiple["e"] or multiple["zeros"].count("0"))
    rest = ["cycles" if word in prefixes else word for word in words if re.search(CYCLES, word) or word not in prefixes]
    rest = [word for word in rest if word not in ("in", "en", "x")]
    if rest[:1] == ["of"]:
        rest = rest[1:]
    return Header(tuple(dict.fromkeys(rest)), "cycles", scale, unclear)


@functools.lru_cache(maxsize=_CACHED)
def role_of(text: str) -> str | None:
    """The role that a header has by its usual spellings, if any."""
    header = read_header(text)
    if not header.words:
        return header.quantity if header.quantity in ("length", "stress", "delta_k", "rate") else None
    if header.name == "crack" and header.quantity == "length":
        return "length"
    bare = [word for word in header.words if word not in _PIXELS]
    names = [" ".join(bare), " ".join(bare[:-1]) if bare[-1:] == ["cycles"] else ""]  # "life (cycles)"
    for name in filter(None, names):
        for role, pattern in ROLES.items():
            # ΔK and da/dN are unmistakable, so that a wrong unit beside them is asked about.
            fits = header.quantity in (None, QUANTITIES.get(role)) or role in ("delta_k", "rate")
            if fits and _compiled(pattern).fullmatch(name):
                return role if name is names[0] or QUANTITIES.get(role) == "cycles" else None
    return None


def is_unit(cell: str) -> bool:
    """Whether a cell could belong to a row of units under the headers."""
    bare = folded(cell).strip("()[] ")
    known = any(factor(bare, quantity) for quantity in USUAL)
    return (
        known
        or bare in _NO_UNIT - {"1"}
        or bare in _PIXELS
        or bool(re.fullmatch(r"[(\[].*[)\]]|um ?/ ?px", folded(cell)))
        or bool(_OTHER_UNITS.fullmatch(bare))
    )


def label_of(text: str) -> str:
    """A specimen's name from its column's header: `S1 length (mm)` gives `S1`."""
    header, text = read_header(text), original(text).translate(str.maketrans("（）［］", "()[]"))

    def is_noise(word: str) -> bool:
        low = folded(word)
        return low in ("length", "lengths", "cycles") or bool(header.quantity and factor(low, header.quantity))

    label = _BRACKETS.sub(lambda inside: "" if is_unit(inside[1]) else inside[0], text)
    label = re.sub(r"(?i:crack[ _]length)|^a(?=[ _]+\w*\d)", "length", label)
    label = re.sub(r"[^\W_]+", lambda word: "" if is_noise(word[0]) and word[0] != "M" else word[0], label)
    return re.sub(r"(?i)[ _]in\s*$", "", label).strip(" _,;:/-") or text
