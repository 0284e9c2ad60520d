"""The options that say how specimens are loaded."""

from dataclasses import replace

from replica.options import kinds
from replica.options.declaration import Option, Options, section

STUDY = Option(
    "study",
    replace(kinds.FILE, annotation="Study | Path | str", accepts=kinds.TEXT.accepts, parse=str),
    "Study",
    "A study.toml that describes the material and the tests.",
    otherwise="that of the table's or the images' folder",
    main=True,
)
STRESS_RANGE = Option(
    "stress_range_mpa",
    kinds.POSITIVE,
    "Stress range",
    "The maximum less the minimum stress.",
    unit="MPa",
    flag="--stress-range",
    main=True,
)
STRESS = Options(
    STRESS_RANGE,
    Option(
        "stress_amplitude_mpa",
        kinds.POSITIVE,
        "Stress amplitude",
        "Half the stress range.",
        unit="MPa",
        flag="--stress-amplitude",
        main=True,
    ),
    Option(
        "stress_max_mpa",
        kinds.POSITIVE,
        "Maximum stress",
        "The maximum stress. It needs the load ratio.",
        unit="MPa",
        flag="--stress-max",
    ),
)
LOAD = Options(
    STRESS,
    Option("strain_range_percent", kinds.POSITIVE, "Strain range", "In place of a stress.", unit="%", metavar="PCT"),
    Option("load_range_kn", kinds.POSITIVE, "Load range", "In place of a stress, on a compact specimen.", unit="kN"),
)
LOAD_RATIO = Option(
    "load_ratio",
    kinds.LOAD_RATIO,
    "Load ratio R",
    "The minimum over the maximum stress. Of specimens at several ratios, it picks those to use.",
    metavar="R",
    study="load_ratio",
)
RUNOUT_CYCLES = Option(
    "runout_cycles",
    kinds.POSITIVE,
    "Run-out limit",
    "A test that reaches this count did not fail.",
    unit="cycles",
    metavar="N",
    study="runout_cycles",
)
TESTS = section("Loading, where the table gives none", LOAD, LOAD_RATIO, RUNOUT_CYCLES, STUDY)

MEAN_STRESS = section(
    "Loads at another ratio than the tests had",
    Option(
        "mean_stress",
        kinds.one_of({"swt": "Smith-Watson-Topper", "walker": "Walker", "goodman": "Goodman"}),
        "Mean-stress rule",
        "The rule that carries a load to the ratio of the tests.",
        otherwise="none, and such a load is refused",
    ),
    Option(
        "walker_exponent",
        kinds.number("a number from 0 to 1", lambda exponent: 0 <= exponent <= 1),
        "Walker exponent",
        "The power of the stress range in Walker's equation. At 1, the mean stress has no effect.",
        metavar="W",
    ),
    Option(
        "tensile_strength_mpa",
        kinds.POSITIVE,
        "Tensile strength",
        "The ultimate tensile strength, at which Goodman's line ends.",
        unit="MPa",
        flag="--tensile-strength",
    ),
    Option(
        "tested_ratio",
        kinds.LOAD_RATIO,
        "Load ratio of the tests",
        "The load ratio of a model or curve that does not state its own.",
        metavar="R",
    ),
)
GROUP = Option("group", kinds.TEXT, "Group", "Which group's results to use, if there are several.", metavar="NAME")
GROUPS = section(
    "Groups of specimens",
    Option("by", kinds.TEXT, "Groups by the column", "Fit each group in this column by itself.", metavar="COLUMN"),
    Option("pool_groups", kinds.SWITCH, "Fit all groups as one", "Fit all groups as one, though they may differ."),
)

BLOCKS = Option("blocks", kinds.TABLE, "Blocks", "A table of blocks, each with a stress and its cycles.")
TYPED_BLOCKS = Options(
    Option("range_blocks", kinds.BLOCKS, "Blocks", "Blocks of a stress range and its cycles."),
    Option("amplitude_blocks", kinds.BLOCKS, "Blocks", "Blocks of a stress amplitude and its cycles."),
)
