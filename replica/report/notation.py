"""The symbols and units of a report, one for each quantity: those that the user chose, or else those of the input."""

import re
import warnings
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from math import isnan, nan
from pathlib import Path
from typing import Any

import pandas as pd

from replica.errors import ReplicaError
from replica.growth.geometry import Geometry
from replica.growth.model import Model
from replica.options.figures import FIGURES, SYMBOL
from replica.options.tables import TABLE
from replica.study import Study
from replica.tables.files.reader import each_sheet, read_table

_UNITS = {"um": ("µm", 1.0), "mm": ("mm", 1e-3), "m": ("m", 1e-6)}  # each one's name, and a µm in it
# Each stress's name, and what stands before and after the letter of its symbol.
_STRESSES = {"range": ("stress range", "Δ", ""), "amplitude": ("stress amplitude", "", "a")}
_STRESSES["max"] = ("maximum stress", "", "max")
LENGTH_NAMES = {"whole": "crack length", "half": "crack half length", "depth": "crack depth"}
PHASE_NAMES = "MSC: microstructurally short crack. PSC: physically short crack. LC: long crack."
_LENGTH_IN_A_HEADER = re.compile(r"(?<![^\W_])(?:2 ?[ac]|[aclL])(?![^\W_])")
_S_IN_A_HEADER = re.compile(r"(?<![A-Za-z])S_?(?:a|max)?(?![A-Za-z\d])")
_A_IN_A_FORMULA = re.compile(r"(?<![A-Za-zσε/])a(?![A-Za-z/])(?! [a-z]{3})")  # and not the article


@dataclass(frozen=True)
class Quantity:
    """What an axis shows."""

    column: str  # of the rows that are drawn, and of the CSV file
    label: str
    log: bool = False
    factor: float = 1.0  # from the column's unit to the label's

    def shown(self, rows: pd.DataFrame, column: str = "") -> pd.Series:
        """Its column, or another of the same unit, in the unit of the label."""
        return rows[column or self.column].astype(float) * self.factor


def italic(symbol: str) -> str:
    """A symbol such as 2c or σa as a figure sets it."""
    return SYMBOL.sub(lambda s: rf"{s[1]}${s[2]}_\mathrm{{{s[3]}}}$" if s[3] else f"{s[1]}${s[2]}$", symbol, 1)


def with_italics(text: str) -> str:
    """A label such as "σa = 360 MPa, R = 0.1" as a figure sets it."""
    return re.sub(rf"(?<![^\s(]){SYMBOL.pattern}(?= = )", lambda symbol: italic(symbol[0]), text)


def upright(label: str) -> str:
    """A figure's label as plain text."""
    return re.sub(r"\\(\$)|_\\mathrm\{(\w+)\}|\$", lambda found: found[1] or found[2] or "", label)


@dataclass(frozen=True, kw_only=True)
class Notation:
    """How a report writes its quantities. Every value that it is given is in µm, µm/cycle or MPa of range."""

    length_symbol: str = "a"  # of the measured length
    length_name: str = "crack length"
    k_symbol: str = "a"  # of the length in ΔK and the Paris law, which may be half of that, or the depth
    stress_as: str = "range"
    stress_letter: str = "σ"
    equivalent: bool = False  # the stress is von Mises's, of a normal and a shear stress
    load_ratio: float = nan  # that of all the tests, if they have one
    lengths_in: str = "um"
    chosen: Mapping[str, Any] = field(default_factory=dict)  # the options of `FIGURES` that are given

    # Axes

    def is_log(self, option: str, otherwise: bool) -> bool:
        return self.chosen[option] == "log" if option in self.chosen else otherwise

    def length(self, column: str = "length_um", name: str = "", *, log: bool = False) -> Quantity:
        """The measured length or, with a `name`, any other."""
        unit, factor = _UNITS[self.lengths_in]
        name = name or f"{self.length_name.capitalize()}, {italic(self.length_symbol)}"
        return Quantity(column, f"{name} ({unit})", log, factor)

    def cycles(self, *, log: bool = False) -> Quantity:
        return Quantity("cycles", "Cycles, $N$", log)

    def share_of_life(self) -> Quantity:
        return Quantity("life_fraction", r"Life fraction, $N$/$N_\mathrm{f}$")

    def rate(self, *, log: bool = True) -> Quantity:
        """The rate of the measured length."""
        unit, factor = _UNITS[self.chosen.get("rates_in", self.lengths_in)]
        return Quantity("rate_um_per_cycle", _rate_label(self.length_symbol, unit), log, factor)

    def k_rate(self) -> Quantity:
        """The rate of the length in ΔK."""
        unit, factor = _UNITS[self.chosen.get("rates_in", "m")]
        return Quantity("da_dn_m_per_cycle", _rate_label(self.k_symbol, unit), True, 1e6 * factor)

    def stress(self, column: str = "stress_range_mpa", load_ratio: float = nan) -> Quantity:
        """The stress, from a column of ranges or of amplitudes: of all the tests, or of those at one ratio."""
        own = self.of_all_tests if isnan(load_ratio) else replace(self, load_ratio=load_ratio)
        factor = own.per_range() * (2 if "amplitude" in column else 1)
        label = f"{own.stress_name.capitalize()}, {italic(own.stress_symbol)} (MPa)"
        return Quantity(column, label, self.is_log("stress_axis", True), factor)

    # Words

    @property
    def stress_name(self) -> str:
        return ("equivalent " if self.equivalent else "") + _STRESSES[self.stress_as][0]

    @property
    def stress_symbol(self) -> str:
        usual = self.symbol_of(self.stress_letter)
        if self.equivalent:
            usual = f"{_STRESSES[self.stress_as][1]}{self.stress_letter}eq"
        return self.chosen.get("stress_symbol", usual).replace("_", "")

    def symbol_of(self, letter: str) -> str:
        """The symbol of a stress such as τ, as a range, an amplitude or a maximum."""
        _, before, after = _STRESSES[self.stress_as]
        return before + letter + after

    def per_range(self, load_ratio: float = nan) -> float:
        """The stress that is shown, over the range. It is NaN for a maximum at an unknown ratio."""
        ratio = self.load_ratio if isnan(load_ratio) else load_ratio
        return {"range": 1.0, "amplitude": 0.5, "max": 1 / (1 - ratio)}[self.stress_as]

    @property
    def of_all_tests(self) -> "Notation":
        """For an axis or a law. Maxima at several ratios are no one multiple of the range, so there it is the range."""
        if not isnan(self.per_range()):
            return self
        chosen = {name: value for name, value in self.chosen.items() if name != "stress_symbol"}
        return replace(self, stress_as="range", chosen=chosen)

    def stress_text(self, range_mpa: float, load_ratio: float = nan) -> str:
        own = self.of_all_tests if isnan(self.per_range(load_ratio)) else self
        return f"{own.stress_symbol} = {range_mpa * own.per_range(load_ratio):.4g} MPa"

    def length_text(self, length_um: float) -> str:
        unit, factor = _UNITS[self.lengths_in]
        return f"{float(f'{length_um * factor:.3g}'):g} {unit}"

    def formula(self, text: str) -> str:
        """An equation, or a sentence about one, that was written with `a`. Beside ΔK, that is the length in ΔK."""
        symbol = self.k_symbol if "ΔK" in text else self.length_symbol
        factor = f"({symbol})" if symbol[0].isdigit() else symbol
        text = _A_IN_A_FORMULA.sub(factor, text).replace("da/dN", f"d{factor}/dN")
        return re.sub(rf"(?<=[,+−-] ){re.escape(factor)}(?=\)| is )", symbol, text)  # where it multiplies nothing

    def restated(self, model: Model) -> Model:
        """For showing only: the model with the constants that its laws have for the stress that is shown."""
        per_range = self.of_all_tests.per_range()
        if model.stress != "range" or per_range == 1:
            return model
        phases = (
            phase if phase.law.law.names_its_stress else replace(phase, law=phase.law.stressed(1 / per_range))
            for phase in model.phases
        )
        return replace(model, phases=tuple(phases))

    def equations(self, model: Model) -> dict[str, str]:
        """Each phase's law with its values and units."""
        texts = self.restated(model).equations()
        for phase in model.phases:
            if not phase.law.law.names_its_stress:
                texts[phase.name] = texts[phase.name].replace("Δσ", self.of_all_tests.stress_symbol)
        return {name: self.formula(text) for name, text in texts.items()}


def _rate_label(symbol: str, unit: str) -> str:
    grown = f"({italic(symbol)})" if symbol[0].isdigit() else italic(symbol)
    return f"Growth rate, d{grown}/d$N$ ({unit}/cycle)"


def notation_of(
    table: Path | None, study: Study, options: Mapping[str, Any], geometry: Geometry, load_ratio: float
) -> Notation:
    """The notation of a run on a table, or with None on images."""
    chosen = study.table("figures").model_dump(exclude_none=True) | FIGURES.among(options)
    stated = [options, *(one.model_dump(exclude_none=True) for one in study.specimens.values())]
    kinds = (kind for one in stated for kind in _STRESSES if any(key.endswith(f"stress_{kind}_mpa") for key in one))
    given = {"stress_as": options.get("stress_is", "").replace("maximum", "max") or _one_of(set(kinds))}
    if table:
        given |= _in_headers(table, options)
    given |= chosen
    if "stress_symbol" in chosen and "stress_as" not in chosen:  # σa must not stand over ranges
        before, _, after = SYMBOL.findall(chosen["stress_symbol"])[0]
        meant = (kind for kind, (_, *marks) in _STRESSES.items() if marks == [before, after])
        given["stress_as"] = next(meant, given["stress_as"])
    length_symbol, k_symbol = _length_symbols(given.get("length_symbol", "").replace("_", ""), geometry)
    return Notation(
        length_symbol=length_symbol,
        length_name=LENGTH_NAMES[geometry.length_is],
        k_symbol=k_symbol,
        stress_as=given["stress_as"],
        stress_letter=given.get("stress_letter", "σ"),
        equivalent=study.sheared,
        load_ratio=load_ratio,
        lengths_in=given.get("lengths_in", "um"),
        chosen=chosen,
    )


def _one_of(kinds: set[str]) -> str:
    """The way in which stresses were given. A range may have been worked out from one of the others."""
    return next((kind for kind in ("amplitude", "max") if kind in kinds), "range")


def _in_headers(path: Path, options: Mapping[str, Any]) -> dict[str, str]:
    """What a table's headers say of its notation."""
    found = {}
    with suppress(ReplicaError), warnings.catch_warnings(action="ignore"):
        first, *_ = each_sheet(path, TABLE.among(options)).values()
        table = read_table(path, **first)
        if stresses := {kind: header for kind in _STRESSES for header in table.candidates(f"stress_{kind}")}:
            found["stress_as"] = "range" if "range" in stresses else _one_of(set(stresses))
            found["stress_letter"] = "S" if _S_IN_A_HEADER.search(stresses[found["stress_as"]]) else "σ"
        lengths = [table.chosen("length") or ""] if table.chosen("length") else table.candidates("length")
        symbols = {"".join(_LENGTH_IN_A_HEADER.findall(header)[:1]).replace(" ", "") for header in lengths}
        if len(symbols) == 1 and not options.get("sides"):
            found["length_symbol"] = symbols.pop()
        if lengths and (table.unit(lengths[0], "length") or 1) >= 1000:
            found["lengths_in"] = "mm"
    return found


def _length_symbols(given: str, geometry: Geometry) -> tuple[str, str]:
    """The symbols of the measured length and of the length in ΔK, which are the same only if those lengths are."""
    if geometry.a_means == "the depth" and geometry.length_is != "depth":
        symbol = given or ("2c" if geometry.length_is == "whole" else "c")
        return symbol, "b" if symbol in ("a", "2a") else "a"
    if geometry.a_per_length == 1:
        return given or "a", given or "a"
    symbol = given or ("2c" if geometry.kind == "surface-crack" else "2a")
    return symbol, symbol[1:] if symbol[0] == "2" else "c" if symbol == "a" else "a"
