"""The methods and geometries that can be chosen, with their sources. Loads no numerical library."""

from dataclasses import dataclass

_ASSI = "Assi and Hamad (2024)"
_NEWMAN_RAJU = "Newman and Raju (1984)"
_TADA = "Tada, Paris and Irwin (1973)"


@dataclass(frozen=True)
class Entry:
    """One choice, in words for a form, and where it comes from: empty for Replica's own."""

    title: str
    source: str = ""


@dataclass(frozen=True)
class Shape(Entry):
    """A geometry, with the `DIMENSIONS` that it must have and those that it may have too."""

    needs: tuple[str, ...] = ()
    optional: tuple[str, ...] = ()
    from_root: bool = False  # its a is the length as tabulated, be that called whole, half or a depth

    @property
    def takes(self) -> tuple[str, ...]:
        return self.needs + self.optional


METHODS = {
    "cycles": Entry("The integrated law is fitted to the cycles between readings"),
    "rates": Entry("One regression of log rate"),
    "merged-rates": Entry("One regression of log rate, after unclear intervals are joined to the next"),
    "two-stage": Entry("Each specimen's exponents are averaged, and then the coefficient is fitted to stress", _ASSI),
}

STARTS = {
    "zero": "The cycles before the first reading count as growth from zero length.",
    "initiation": "The cycles before a crack was first seen count as the initiation phase.",
    "first-reading": "Lives count from the initial length, and leave out the cycles before it.",
    "extrapolated": "Every replica showed a crack, so the law is extrapolated back to a crack at 0 cycles.",
    "unobserved": "The cycles before a crack was first seen count in the life. The replicas do not show whether they "
    "were initiation or growth.",
}
"""What a model makes of the cycles before the first reading. The first three can be chosen."""

DIMENSIONS = (
    *("y", "diameter_mm", "width_mm", "thickness_mm", "aspect"),
    *("hole_mm", "notch_mm", "notch_radius_mm", "y_table"),
)

_BAR = "Forman and Shivakumar (1986), or Shin and Cai (2004) for a stated aspect"
GEOMETRIES = {
    "constant": Shape("A constant Y, with a as tabulated", optional=("y",), from_root=True),
    "constant-half": Shape("A constant Y, with a the half length", optional=("y",)),
    "round-bar-bending": Shape("Surface crack in a round bar, in bending", _BAR, ("diameter_mm",), ("aspect",)),
    "round-bar-tension": Shape("Surface crack in a round bar, in tension", _BAR, ("diameter_mm",), ("aspect",)),
    "newman-raju": Shape("Surface crack in a plate", _NEWMAN_RAJU, ("thickness_mm",), ("width_mm", "aspect")),
    "centre-crack": Shape("Through crack in the middle of a panel", "Feddersen (1966)", ("width_mm",)),
    "corner-crack": Shape("Corner crack in a plate", _NEWMAN_RAJU, ("thickness_mm",), ("width_mm", "aspect"), True),
    "edge-crack": Shape("Through crack from an edge, in tension", _TADA, (), ("width_mm",), True),
    "edge-crack-bending": Shape("Through crack from an edge, in bending", _TADA, ("width_mm",), (), True),
    "edge-notch": Shape(
        "Through crack from an edge notch",
        "Wormsen, Fjeldstad and Härkegård (2006)",
        ("notch_mm", "notch_radius_mm"),
        ("width_mm",),
        True,
    ),
    "hole-one-crack": Shape("One through crack from a hole", _NEWMAN_RAJU, ("hole_mm",), ("width_mm",), True),
    "hole-two-cracks": Shape("Two equal through cracks from a hole", _NEWMAN_RAJU, ("hole_mm",), ("width_mm",), True),
    "compact": Shape("Compact specimen, C(T)", "ASTM E647", ("width_mm", "thickness_mm"), ("notch_mm",), True),
    "table": Shape("Y from your own table, with a as tabulated", "", ("y_table",), ("width_mm",), True),
    "table-half": Shape("Y from your own table, with a the half length", "", ("y_table",), ("width_mm",)),
}
