"""The options of `run`, and of the commands that show, compare and export its results."""

from replica.options import kinds
from replica.options.declaration import Option, Options, section
from replica.options.endurance import DEFECT, KITAGAWA, LIMIT_RANGE, SN_FIT
from replica.options.figures import FIGURES
from replica.options.growth import FIT, GROWTH_TO_NEXT, RATE_METHOD
from replica.options.images import MEASURE
from replica.options.loading import LOAD_RATIO, STRESS_RANGE
from replica.options.tables import TABLE

OUT = Option("out", kinds.NEW_FOLDER, "Results folder", "Where to write the results.")

# What `run` takes for its stages after measuring, and keeps with the results.
BESIDE_THE_FIT = Options(
    section("The fit", RATE_METHOD.but(name="rate_method", flag="")),
    section("The forecast", GROWTH_TO_NEXT),
    SN_FIT,
    section("The fatigue limit with a crack or a defect", LIMIT_RANGE, DEFECT),
    FIGURES,
)
ANALYSES = Options(FIT.without(*TABLE), BESIDE_THE_FIT, TABLE)
RUN = Options(
    Option(
        "report",
        kinds.SWITCH,
        "Report",
        "With --no-report, no figure or report is made.",
        flag="--no-report",
        default=True,
    ),
    MEASURE,
    ANALYSES,
)
IN_STUDY = Options(*(option for option in Options(RUN, KITAGAWA).values() if option.study))

PAGE = Options(
    Option("reviewer", kinds.TEXT, "Reviewer", "The name in the review log.", metavar="NAME", otherwise="your login"),
    Option(
        "port",
        kinds.number("a whole number from 0 to 65535", lambda port: 0 <= port <= 65535, whole=True),
        "Port",
        "The port on 127.0.0.1.",
        default=0,
        otherwise="a free one",
    ),
    Option(
        "browser",
        kinds.SWITCH,
        "Browser",
        "With --no-browser, the page's address is only printed.",
        flag="--no-browser",
        default=True,
    ),
)
REVIEW = Options(
    Option("blind", kinds.SWITCH, "Blind", "Measure without seeing any automatic result, for `replica compare`."), PAGE
)
IMAGE = Option("image", kinds.TEXT, "Image", "The image that the ROIs or the mask belong to.", metavar="FILE")
IMPORT_ROIS = Options(IMAGE, PAGE["reviewer"])
COMPARE = Options(
    Option(
        "measure",
        kinds.one_of({"projected": "Projected", "path": "Along the path", "tip-to-tip": "Tip to tip"}),
        "Length",
        "Which length to compare.",
        otherwise="projected, but for ROIs the length that ImageJ measures",
    ),
    IMAGE,
    MEASURE["mask_label"].but(section=""),
    Option("reviewer", kinds.TEXT, "Reviewer", "Use only this person's blind readings.", metavar="NAME"),
    Option("reviewed", kinds.SWITCH, "Reviewed", "Compare the reviewed lengths, not the automatic ones."),
    TABLE,
)
PLATE = Options(
    Option("specimen", kinds.TEXT, "Specimen", "The specimen, if the results hold several.", metavar="NAME"),
    Option("crack", kinds.TEXT, "Crack", "A crack's name, such as C2.", metavar="NAME", otherwise="the dominant one"),
    Option(
        "cycles",
        kinds.NOT_NEGATIVE,
        "Cycles",
        "The cycle count of a replica to show.",
        many=True,
        otherwise="up to six that show the growth",
    ),
    Option("columns", kinds.COUNT, "Columns", "The number of panels in a row, from 1 to 4.", otherwise="3"),
    Option("one_scale", kinds.SWITCH, "One scale", "Show every panel at the scale of the longest crack."),
)
EXPORT = Options(
    Option(
        "formats",
        kinds.TEXT,
        "Formats",
        "One of csv, xlsx, json, py_fatigue, pylife, easigrow, delta-k and roi.",
        flag="--format",
        metavar="NAME",
        many=True,
        otherwise="all that the source allows",
    ),
    LOAD_RATIO.but("The load ratio of the tests, if the model has none or several."),
    STRESS_RANGE.but("The loading in easigrow's command and the tables of ΔK.", otherwise="the lowest that was tested"),
)
