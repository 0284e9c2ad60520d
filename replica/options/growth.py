"""The options of growth rates, fits and predictions."""

from typing import Any

from replica.growth import catalogue
from replica.options import kinds
from replica.options.declaration import Option, Options, section
from replica.options.loading import BLOCKS, GROUP, GROUPS, LOAD, LOAD_RATIO, MEAN_STRESS, TESTS
from replica.options.tables import TABLE


def _laws() -> dict[str, str]:
    from replica.growth.laws import AUTO, LAWS

    return {AUTO: "The law that predicts best"} | {name: law.title for name, law in LAWS.items()}


def _dimension(name: str, label: str, help: str, **more: Any) -> Option:
    return Option(name, kinds.POSITIVE, label, help, study=f"geometry.{name}", **more)


LAW = Option("law", kinds.one_of(_laws, objects=True), "Law", "The growth law.", otherwise="auto", study="law")
GRAIN = Option(
    "grain_um",
    kinds.POSITIVE,
    "Grain size",
    "The grain size. The first phase of growth ends at this length.",
    study="grain_um",
)
PHASES = Options(
    LAW,
    GRAIN,
    Option(
        "long_crack_um",
        kinds.POSITIVE,
        "Start of long cracks",
        "The length at which long cracks begin.",
        otherwise="1000",
        study="long_crack_um",
    ),
)

GEOMETRY = section(
    "Geometry",
    Option(
        "length_is",
        kinds.one_of({"whole": "Whole, from tip to tip", "half": "Half lengths", "depth": "Depths"}),
        "The measured length is",
        "Which length of the crack the table holds.",
        study="geometry.length_is",
    ),
    Option(
        "geometry",
        kinds.one_of({name: shape.title for name, shape in catalogue.GEOMETRIES.items()}),
        "Specimen and crack",
        "The specimen's shape, which gives the factor Y of ΔK.",
        otherwise="a constant Y",
        study="geometry.kind",
    ),
    _dimension("y", "Y", "The constant geometry factor.", otherwise="1"),
    _dimension("diameter_mm", "Diameter", "The diameter of a round bar."),
    _dimension("width_mm", "Width", "The full width W of a plate. For a compact specimen, from the load line."),
    _dimension("thickness_mm", "Thickness", "The thickness of a plate or a compact specimen."),
    _dimension(
        "aspect",
        "Aspect a/c",
        "The crack's depth divided by its half length (surface crack), or by its length (corner crack).",
        otherwise="a semicircle",
    ),
    _dimension("hole_mm", "Hole diameter", "The diameter of the hole."),
    _dimension("notch_mm", "Notch depth", "The depth of the notch. Crack lengths are measured from its root."),
    _dimension("notch_radius_mm", "Notch radius", "The radius at the root of the notch."),
    Option("y_table", kinds.TABLE, "Table of Y", "Y against the length, or against a/W.", study="geometry.y_table"),
)

LONG_CRACKS = section(
    "A curve of long cracks, to compare the rates with",
    Option(
        "long_crack", kinds.TABLE, "Table of da/dN and ΔK", "A table of da/dN against ΔK.", study="long_crack.table"
    ),
    Option(
        "long_crack_c",
        kinds.POSITIVE,
        "Long-crack Paris C",
        "The Paris C for m/cycle and MPa√m. Give C and m if you have no table.",
        metavar="C",
        study="long_crack.c",
    ),
    Option(
        "long_crack_m", kinds.POSITIVE, "Long-crack Paris m", "The Paris exponent.", metavar="M", study="long_crack.m"
    ),
    Option(
        "threshold_dk",
        kinds.NUMBER_OR_FIT,
        "Threshold ΔKth",
        "The threshold of long cracks. Without a curve, it is taken as Kmax - Kmin, unless you give --delta-k-is.",
        unit="MPa√m",
        metavar="DK|fit",
        otherwise="fitted if a table of rates shows one",
        study="long_crack.threshold_dk",
    ),
    Option(
        "long_crack_ratio",
        LOAD_RATIO.kind,
        "Load ratio of that curve",
        "The load ratio at which the long-crack curve was measured.",
        metavar="R",
        otherwise="the specimens' load ratio",
        study="long_crack.load_ratio",
    ),
    Option(
        "delta_k_is",
        kinds.one_of({"range": "The full range, Kmax - Kmin", "max": "Kmax alone, as in ASTM E647"}),
        "Below R = 0, ΔK is",
        "How ΔK is defined in a long-crack curve or a threshold that was measured at R < 0.",
        study="long_crack.delta_k_is",
    ),
)
LONG_CRACK_CURVE = Options(
    *(LONG_CRACKS[f"long_crack_{name}"].but(name=name, section="") for name in "cm"),
    LONG_CRACKS["threshold_dk"].but("The threshold, or 0 for none.", section=""),
    LONG_CRACKS["delta_k_is"].but(section=""),
    LOAD_RATIO.but("The curve's load ratio. If the table has several, this chooses one."),
    TABLE,
)

READINGS = section(
    "Which readings to use",
    Option(
        "length",
        kinds.one_of({"projected": "Across the load axis", "tip-to-tip": "From tip to tip", "path": "Along the path"}),
        "Length of a traced crack",
        "Which length of a traced crack is used for the growth rates.",
        otherwise="projected, or tip-to-tip under a shear stress",
        study="length",
    ),
    Option(
        "cracks",
        kinds.one_of({"dominant": "The dominant crack of each specimen", "all": "All that did not arrest"}),
        "Cracks",
        "Which cracks to use.",
        otherwise="all for rates, and the dominant ones for a fit",
    ),
    Option(
        "skip_flagged",
        kinds.SWITCH,
        "Leave out unreviewed flagged lengths",
        "Leave out lengths that are flagged and not reviewed.",
        leaves_out=lambda rows, _: (rows.get("flags", "") != "") & (rows.get("status", "auto") == "auto"),
    ),
    Option("average_specimens", kinds.SWITCH, "One mean curve for each stress", "Use one mean curve for each stress."),
    Option(
        "uncertainty_um",
        kinds.POSITIVE,
        "Uncertainty of a length",
        "The 95% uncertainty of a length, if the table gives none.",
    ),
)

RATE_METHOD = Option(
    "method",
    kinds.one_of(
        {"secant": "Secant", "polynomial-5": "Polynomial, of 5 points", "polynomial-7": "Polynomial, of 7 points"}
    ),
    "Rates by",
    "How a rate is found from the readings.",
    otherwise="secant",
)
FROM_ZERO = Option("from_zero", kinds.SWITCH, "From zero", "Start each crack with a length of 0 at 0 cycles.")

FINAL = Option(
    "final_um",
    kinds.POSITIVE,
    "Crack length at failure",
    "The length at which a life ends.",
    otherwise="fitted to the measured lives",
    study="final_um",
)
FITTING = section(
    "The fit",
    Option(
        "start",
        kinds.one_of(
            {
                "auto": "Chosen from the data",
                "zero": "At length 0: all the cycles are growth",
                "initiation": "With initiation, fitted as a separate phase",
                "first-reading": "At the first reading: earlier cycles do not count",
            }
        ),
        "Life starts",
        "How to treat the cycles before the first reading: as growth from length 0, as initiation, or not at all.",
        otherwise="auto",
    ),
    Option(
        "initial_um",
        kinds.POSITIVE,
        "Initial length",
        "The length at which growth starts.",
        otherwise="from the first readings",
    ),
    Option(
        "method",
        kinds.one_of({name: method.title for name, method in catalogue.METHODS.items()}),
        "Method",
        "How the laws are fitted to the readings.",
        otherwise="cycles",
    ),
    Option(
        "against",
        kinds.one_of({"stress": "Stress", "strain": "Strain"}),
        "Fit against",
        "Whether the growth laws use stress or strain.",
        otherwise="stress, or strain if only that is given",
    ),
    Option(
        "threshold",
        kinds.NUMBER_OR_FIT,
        "Threshold rate",
        "A constant rate that is subtracted from the power law.",
        unit="µm/cycle",
        metavar="RATE|fit",
    ),
    Option(
        "keep_coalescence",
        kinds.SWITCH,
        "Keep the jumps where cracks join",
        "Count the jump in length as growth when two cracks join.",
    ),
    Option(
        "resamples",
        kinds.number("a whole number from 50 to 100000", lambda count: 50 <= count <= 100_000, whole=True),
        "Resamples",
        "The number of resamples for the intervals.",
        otherwise="1000",
    ),
    Option("seed", kinds.WHOLE, "Seed of the resampling", "The same seed gives the same intervals.", otherwise="0"),
)

RATES = Options(RATE_METHOD, FROM_ZERO, PHASES, GROUPS, TESTS, READINGS, GEOMETRY, LONG_CRACKS, TABLE)
BARRIERS = Options(GRAIN, TESTS, READINGS.without("average_specimens"), GEOMETRY, TABLE)
FIT = Options(PHASES, FINAL, GROUPS, TESTS, FITTING, READINGS, GEOMETRY, LONG_CRACKS, TABLE)
CONFIDENCE = Option("confidence", kinds.SHARE, "Confidence", "The confidence of the interval.", default=0.9)
GROWTH_TO_NEXT = Option(
    "growth_percent",
    kinds.POSITIVE,
    "Growth to the next replica",
    "How much the crack may grow before you take the next replica.",
    default=20,
)
FORECAST = Options(
    GROWTH_TO_NEXT, CONFIDENCE, FIT.without("average_specimens", *TABLE), MEAN_STRESS.without("tested_ratio"), TABLE
)
PREDICT = Options(
    LOAD,
    LOAD_RATIO.but("The minimum stress divided by the maximum stress, for loads that do not state it."),
    BLOCKS,
    GROUP,
    Option("from_um", kinds.NOT_NEGATIVE, "From a crack of", "Predict the remaining life from this length."),
    FINAL.but(otherwise="the model's"),
    Option("measured_cycles", kinds.POSITIVE, "Measured life", "A life to compare the prediction with."),
    CONFIDENCE,
    Option("as_printed", kinds.SWITCH, "As printed", "Use a published model's printed equations, errors included."),
    MEAN_STRESS,
    TABLE,
)
