"""The options of S-N curves, fatigue limits and cumulative damage."""

from replica.options import kinds
from replica.options.declaration import Option, Options, section
from replica.options.growth import GEOMETRY, LONG_CRACKS, READINGS
from replica.options.loading import GROUP, GROUPS, LOAD_RATIO, MEAN_STRESS, RUNOUT_CYCLES, STUDY, TESTS
from replica.options.tables import TABLE

SN_FIT = section(
    "The S-N curve",
    Option(
        "stress_is",
        kinds.one_of({"amplitude": "An amplitude", "range": "A range", "maximum": "A maximum"}),
        "The stress of an S-N test is",
        "Which kind of stress the table holds, if its header does not say.",
        otherwise="as the table says",
    ),
    Option(
        "knee",
        kinds.YES_NO_OR_AUTO,
        "Knee in the S-N curve",
        "Whether to fit a fatigue limit from the run-outs.",
        otherwise="only if the tests show one",
    ),
    Option(
        "runouts",
        kinds.one_of(
            {
                "likelihood": "In a straight line, by maximum likelihood",
                "ignore": "Left out",
                "finite-zone": "Only the stresses above them",
            }
        ),
        "Run-outs in the S-N curve",
        "Fit a straight line to all tests, to the failures only, or to the stresses above the run-outs.",
        otherwise="the curve that fits best, with or without a knee",
    ),
    Option(
        "regress",
        kinds.one_of({"life": "Life on stress", "stress": "Stress on life"}),
        "Regression of the S-N curve",
        "Regress log life on log stress (the standard way), or log stress on log life.",
        otherwise="life",
    ),
    Option("slope", kinds.POSITIVE, "Slope k of the S-N curve", "Fix k in N ∝ stress^-k.", metavar="K"),
    Option("pool_ratios", kinds.SWITCH, "One S-N curve for all load ratios", "Fit one curve to several load ratios."),
    GROUPS,
)
SN = Options(LOAD_RATIO, RUNOUT_CYCLES, STUDY, SN_FIT, TABLE)

CURVE = Option("curve", kinds.CURVE, "S-N curve", "An sn.toml, or amplitude = A N^b in MPa, such as 723,-0.185.")
PROBABILITY = Option("probability", kinds.SHARE, "Probability", "The probability of failure.", default=0.5)
DAMAGE = Options(
    CURVE,
    PROBABILITY,
    Option(
        "limit_amplitude_mpa",
        kinds.POSITIVE,
        "Fatigue limit",
        "Blocks below this amplitude do no damage.",
        flag="--limit-amplitude",
        otherwise="the curve's fatigue limit",
    ),
    GROUP,
    MEAN_STRESS,
    TABLE,
)
TWO_STEP = Options(
    Option(
        "order",
        kinds.one_of({"low-high": "The low load first", "high-low": "The high load first"}),
        "Order of the loads",
        "Which load came first.",
        otherwise="from a column `order`, or else from the numbers in the table",
    ),
    TABLE,
)
NOTCH = Options(
    Option("load_n", kinds.POSITIVE, "Load", "The load, in newtons.", required=True),
    Option("diameter_mm", kinds.POSITIVE, "Diameter", "The diameter at the notch root.", required=True),
    Option("arm_mm", kinds.POSITIVE, "Arm", "The bending moment divided by the load.", default=50.0),
    Option("kt", kinds.number("at least 1", lambda kt: kt >= 1), "Kt", "The stress concentration factor.", default=1.0),
)

LIMIT_RANGE = Option(
    "fatigue_limit_range_mpa",
    kinds.POSITIVE,
    "Fatigue limit Δσ",
    "The fatigue limit of smooth specimens, as a range. With the threshold, it gives a Kitagawa diagram.",
    flag="--limit-range",
    study="fatigue_limit_range_mpa",
)
KITAGAWA = Options(
    Option(
        "threshold_mpa_sqrt_m",
        kinds.POSITIVE,
        "Threshold ΔKth",
        "The threshold of long cracks. It overrides the threshold of a long-crack curve.",
        unit="MPa√m",
        study="threshold_mpa_sqrt_m",
    ),
    LONG_CRACKS["threshold_dk"].but(main=True),
    LIMIT_RANGE,
    Option(
        "fatigue_limit_amplitude_mpa",
        kinds.POSITIVE,
        "Fatigue limit σa",
        "The fatigue limit of smooth specimens, as an amplitude.",
        flag="--limit-amplitude",
        study="fatigue_limit_amplitude_mpa",
    ),
    TESTS.without("strain_range_percent", "load_range_kn"),
    READINGS.without("cracks", "average_specimens"),
    GEOMETRY,
    LONG_CRACKS,
    TABLE,
)

DEFECT = Options(
    Option(
        "hardness_hv",
        kinds.POSITIVE,
        "Hardness",
        "The Vickers hardness. With a defect's size, it gives Murakami's estimate of the fatigue limit.",
        study="hardness_hv",
    ),
    Option(
        "sqrt_area_um",
        kinds.POSITIVE,
        "Defect size √area",
        "The square root of the defect's area across the load.",
        study="sqrt_area_um",
    ),
    Option(
        "defect",
        kinds.one_of({"surface": "At the surface", "subsurface": "Just under the surface", "internal": "Inside"}),
        "Position of the defect",
        "Where the defect is.",
        default="surface",
        study="defect",
    ),
)
MURAKAMI = Options(
    *(DEFECT[name].but(required=True) for name in ("hardness_hv", "sqrt_area_um")),
    DEFECT,
    LOAD_RATIO.but("The minimum stress divided by the maximum stress.", default=-1.0),
)
