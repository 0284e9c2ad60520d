"""The options that say how specimens are loaded."""

from dataclasses import replace

from replica.options import kinds
from replica.options.declaration import Option, Options, section

STUDY = Option(
    "study",
    replace(kinds.FILE, annotation="Study | Path | str", accepts=kinds.TEXT.accepts, parse=str),
    "Study",
    "A study.toml that describes the material and the tests.",
    otherwise="the one beside the table or the images",
    main=True,
)
STRESS_RANGE = Option(
    "stress_range_mpa",
    kinds.POSITIVE,
    "Stress range",
    "The maximum stress minus the minimum stress.",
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
        flag="--stress-amplitude",
        main=True,
    ),
    Option(
        "stress_max_mpa",
        kinds.POSITIVE,
        "Maximum stress",
        "The maximum stress. It needs the load ratio.",
        flag="--stress-max",
    ),
)
LOAD = Options(
    STRESS,
    Option("strain_range_percent", kinds.POSITIVE, "Strain range", "The strain range, in place of a stress."),
    Option("load_range_kn", kinds.POSITIVE, "Load range", "The load range on a compact specimen."),
)
LOAD_RATIO = Option(
    "load_ratio",
    kinds.LOAD_RATIO,
    "Load ratio R",
    "The minimum stress divided by the maximum stress. If the specimens have several ratios, this chooses one.",
    metavar="R",
    study="load_ratio",
)
RUNOUT_CYCLES = Option(
    "runout_cycles",
    kinds.POSITIVE,
    "Run-out limit",
    "A test that reaches this number of cycles is a run-out.",
    unit="cycles",
    metavar="N",
    study="runout_cycles",
)
TESTS = section("Loading, if the table does not give it", LOAD, LOAD_RATIO, RUNOUT_CYCLES, STUDY)

MEAN_STRESS = section(
    "Loads with a different load ratio from the tests",
    Option(
        "mean_stress",
        kinds.one_of({"swt": "Smith-Watson-Topper", "walker": "Walker", "goodman": "Goodman"}),
        "Mean-stress rule",
        "The rule that converts a load to the load ratio of the tests.",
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
        "The ultimate tensile strength, for Goodman's rule.",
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
    Option("by", kinds.TEXT, "Groups by the column", "Fit each group in this column separately.", metavar="COLUMN"),
    Option("pool_groups", kinds.SWITCH, "Fit all groups as one", "Fit all groups together, even if they differ."),
)

BLOCKS = Option("blocks", kinds.TABLE, "Blocks", "A table of blocks, each with a stress and its cycles.")
TYPED_BLOCKS = Options(
    Option("range_blocks", kinds.BLOCKS, "Blocks", "Blocks of a stress range and its cycles."),
    Option("amplitude_blocks", kinds.BLOCKS, "Blocks", "Blocks of a stress amplitude and its cycles."),
)
