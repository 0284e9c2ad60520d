"""The options of growth rates, fits and predictions."""

from typing import Any

from replica.growth import catalogue
from replica.options import kinds
from replica.options.declaration import Option, Options, section
from replica.options.loading import BLOCKS, GROUP, GROUPS, LOAD, LOAD_RATIO, MEAN_STRESS, TESTS
from replica.options.tables import TABLE


def _laws() -> dict[str, str]:
    from replica.growth.laws import AUTO, LAWS

    return {AUTO: "The law that best predicts specimens left out of its fit"} | {
        name: law.title for name, law in LAWS.items()
    }


def _dimension(name: str, label: str, help: str, unit: str = "mm", **more: Any) -> Option:
    return Option(name, kinds.POSITIVE, label, help, unit=unit, study=f"geometry.{name}", **more)


LAW = Option("law", kinds.one_of(_laws, objects=True), "Law", "The growth law.", otherwise="auto", study="law")
GRAIN = Option(
    "grain_um", kinds.POSITIVE, "Grain size", "The grain size, where the first phase ends.", unit="µm", study="grain_um"
)
PHASES = Options(
    LAW,
    GRAIN,
    Option(
        "long_crack_um",
        kinds.POSITIVE,
        "Start of long cracks",
        "The length at which long cracks begin.",
        unit="µm",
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
        otherwise="constant, with a as tabulated",
        study="geometry.kind",
    ),
    _dimension("y", "Y", "The constant geometry factor.", unit="", otherwise="1"),
    _dimension("diameter_mm", "Diameter", "The diameter of a round bar."),
    _dimension("width_mm", "Width", "The full width W of a plate, or that of a compact specimen from its load line."),
    _dimension("thickness_mm", "Thickness", "The thickness of a plate or a compact specimen."),
    _dimension(
        "aspect",
        "Aspect a/c",
        "A surface crack's depth over its half length, or a corner crack's over its length.",
        unit="",
        otherwise="a semicircle",
    ),
    _dimension("hole_mm", "Hole diameter", "The diameter of the hole."),
    _dimension("notch_mm", "Notch depth", "The depth of the notch, from whose root the lengths are measured."),
    _dimension("notch_radius_mm", "Notch radius", "The radius at the root of the notch."),
    Option("y_table", kinds.TABLE, "Table of Y", "Y against the length, or against a/W.", study="geometry.y_table"),
)

LONG_CRACKS = section(
    "A curve of long cracks, to set the rates against",
    Option(
        "long_crack", kinds.TABLE, "Table of da/dN and ΔK", "A table of da/dN against ΔK.", study="long_crack.table"
    ),
    Option(
        "long_crack_c",
        kinds.POSITIVE,
        "Long-crack Paris C",
        "In place of that table, the Paris C for m/cycle and MPa√m.",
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
        "The threshold of long cracks. Alone, it is the full range of K unless --delta-k-is says otherwise.",
        unit="MPa√m",
        metavar="DK|fit",
        otherwise="fitted where a table of rates shows one",
        study="long_crack.threshold_dk",
    ),
    Option(
        "long_crack_ratio",
        LOAD_RATIO.kind,
        "Load ratio of that curve",
        "The load ratio at which the long-crack curve was measured.",
        metavar="R",
        otherwise="that of the specimens",
        study="long_crack.load_ratio",
    ),
    Option(
        "delta_k_is",
        kinds.one_of({"range": "The full range, Kmax - Kmin", "max": "Kmax alone, as in ASTM E647"}),
        "Below R = 0, ΔK is",
        "What ΔK is in a curve or threshold of da/dN, if its load ratio is below 0.",
        study="long_crack.delta_k_is",
    ),
)
LONG_CRACK_CURVE = Options(
    *(LONG_CRACKS[f"long_crack_{name}"].but(name=name, section="") for name in "cm"),
    LONG_CRACKS["threshold_dk"].but("The threshold, or 0 for none.", section=""),
    LONG_CRACKS["delta_k_is"].but(section=""),
    LOAD_RATIO.but("The curve's load ratio. Of a table with several, it picks one."),
    TABLE,
)

READINGS = section(
    "Which readings to use",
    Option(
        "length",
        kinds.one_of({"projected": "Across the load axis", "tip-to-tip": "From tip to tip", "path": "Along the path"}),
        "Length of a traced crack",
        "Which length of a crack on the images gives the rates.",
        otherwise="projected, or tip-to-tip under a shear stress",
        study="length",
    ),
    Option(
        "cracks",
        kinds.one_of({"dominant": "The leading crack of each specimen", "all": "All that did not arrest"}),
        "Cracks",
        "Which cracks to use.",
        otherwise="all, but a fit takes the leading ones",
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
        "The 95% uncertainty of lengths that have none of their own.",
        unit="µm",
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
FROM_ZERO = Option("from_zero", kinds.SWITCH, "From zero", "Start each crack at no length and no cycles, as papers do.")

FINAL = Option(
    "final_um",
    kinds.POSITIVE,
    "Crack length at failure",
    "The length at which a life ends.",
    unit="µm",
    otherwise="where the specimens failed",
    study="final_um",
)
FITTING = section(
    "The fit",
    Option(
        "start",
        kinds.one_of(
            {
                "auto": "Chosen from the data",
                "zero": "At no length: all the cycles are growth",
                "initiation": "With initiation, fitted as a phase of its own",
                "first-reading": "At the first reading: earlier cycles do not count",
            }
        ),
        "Life starts",
        "Whether the cycles before the first reading are growth from zero, a phase of their own, or not counted.",
        otherwise="auto",
    ),
    Option(
        "initial_um",
        kinds.POSITIVE,
        "Initial length",
        "The length at which growth starts.",
        unit="µm",
        otherwise="from the first readings",
    ),
    Option(
        "method",
        kinds.one_of({name: method.title for name, method in catalogue.METHODS.items()}),
        "Method",
        "What is fitted. The papers use rates and two-stage.",
        otherwise="cycles",
    ),
    Option(
        "against",
        kinds.one_of({"stress": "Stress", "strain": "Strain"}),
        "Fit against",
        "What drives the laws.",
        otherwise="stress, or strain if only that is given",
    ),
    Option(
        "threshold",
        kinds.NUMBER_OR_FIT,
        "Threshold rate",
        "A rate that is taken off the power law.",
        unit="µm/cycle",
        metavar="RATE|fit",
    ),
    Option("keep_coalescence", kinds.SWITCH, "Keep the jumps where cracks join", "Count joining cracks as growth."),
    Option(
        "resamples",
        kinds.number("a whole number from 50 to 100000", lambda count: 50 <= count <= 100_000, whole=True),
        "Resamples",
        "How often the specimens are resampled.",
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
    "How much a running specimen's crack may grow before its next replica.",
    unit="%",
    metavar="PERCENT",
    default=20,
)
FORECAST = Options(
    GROWTH_TO_NEXT, CONFIDENCE, FIT.without("average_specimens", *TABLE), MEAN_STRESS.without("tested_ratio"), TABLE
)
PREDICT = Options(
    LOAD,
    LOAD_RATIO.but("The minimum over the maximum stress, for loads that have none of their own."),
    BLOCKS,
    GROUP,
    Option(
        "from_um", kinds.NOT_NEGATIVE, "From a crack of", "A measured length, for the life that remains.", unit="µm"
    ),
    FINAL.but(otherwise="the model's"),
    Option("measured_cycles", kinds.POSITIVE, "Measured life", "A measured life, for the safety factor."),
    CONFIDENCE,
    Option("as_printed", kinds.SWITCH, "As printed", "Use a published model's printed equations, errors included."),
    MEAN_STRESS,
    TABLE,
)
