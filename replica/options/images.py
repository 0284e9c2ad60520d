"""The options of the commands that read images: measuring, calibrating, training and simulating."""

from dataclasses import replace

from replica.options import kinds
from replica.options.declaration import Option, Options, section

IMAGES = section(
    "Scales and names",
    Option(
        "um_per_px",
        kinds.POSITIVE,
        "Scale",
        "The scale of every image that images.csv gives none.",
        unit="µm/px",
        metavar="N",
        study="images.um_per_px",
        main=True,
    ),
    Option(
        "name_pattern",
        kinds.TEXT,
        "Name pattern",
        'How the images are named, such as "{specimen}_{cycles}_*".',
        study="images.name_pattern",
    ),
    Option(
        "images_csv",
        replace(kinds.TABLE, expects=kinds.FILE.expects, parse=kinds.FILE.parse),
        "Table of images",
        "A table of cycle counts and scales that is kept elsewhere.",
    ),
    Option(
        "calibrations",
        kinds.FILE,
        "Calibrations",
        "Scales for each objective, as `replica calibrate` saves them.",
        study="images.calibrations",
    ),
    Option(
        "shrinkage_percent",
        kinds.number("a percentage from -25 to 25, such as 2 for a replica that is 2% shorter", lambda n: abs(n) <= 25),
        "Replica shrinkage",
        "How much shorter the replicas are than the surface.",
        unit="%",
        metavar="PCT",
        study="images.shrinkage_percent",
    ),
)
PIPELINE = Option(
    "pipeline", kinds.TEXT, "Recipe", "A recipe's file, or the name of a shipped one, such as ridge.", metavar="RECIPE"
)
MEASURE = Options(
    IMAGES,
    section(
        "Measuring",
        Option(
            "load_axis_deg",
            kinds.TEXT,
            "Load axis",
            "Vertical, horizontal, or degrees anticlockwise from horizontal. It stays with the image that is last "
            "when you first give it, or with the one that you name, as in N5000.jpg:87.5.",
            flag="--load-axis",
            metavar="AXIS",
            otherwise="vertical",
            main=True,
        ),
        PIPELINE,
        Option(
            "masks",
            kinds.FILE,
            "Masks",
            "A folder of masks from ilastik or Fiji, under the images' names, to use in place of the network.",
            metavar="DIR",
        ),
        Option("mask_label", kinds.WHOLE, "Crack's label", "The number of the crack's class, in masks with several."),
        Option(
            "follow",
            kinds.TEXT,
            "Crack to follow",
            "A point, FILE:X,Y, on a specimen's dominant crack.",
            metavar="POINT",
            many=True,
        ),
        Option(
            "notch",
            kinds.TEXT,
            "Notch",
            "A point, FILE:X,Y, on a specimen's starter notch.",
            metavar="POINT",
            many=True,
        ),
        Option(
            "region",
            kinds.TEXT,
            "Region",
            "The part of a series to search: two corners of a box, as FILE:X0,Y0,X1,Y1, or more of a polygon.",
            metavar="CORNERS",
            many=True,
        ),
        Option(
            "min_length_um",
            kinds.POSITIVE,
            "Shortest crack to report",
            "Leave out cracks that are shorter than this.",
            unit="µm",
            study="min_length_um",
        ),
        Option("jobs", kinds.COUNT, "Processes", "How many processes to use.", otherwise="one for each core"),
        Option("scheduler", kinds.TEXT, "Cluster", "Run on the Dask cluster with this scheduler.", metavar="ADDRESS"),
    ),
)
INSPECT = Options(
    Option("write_csv", kinds.NEW_FILE, "images.csv", "Write an images.csv to fill in, or add the missing rows to it."),
    Option("write_study", kinds.NEW_FILE, "study.toml", "Write a starting study.toml, under this name."),
    IMAGES,
)
CALIBRATE = Options(
    Option(
        "micrometer",
        kinds.TEXT,
        "Stage micrometer",
        "The image is a stage micrometer with divisions of this length, such as 10um.",
        metavar="LENGTH",
    ),
    Option("points", kinds.POINTS, "Two points", "Two points that lie --length apart."),
    Option("bar", kinds.SWITCH, "Scale bar", "Measure the burnt-in bar. Without --length, the OCR extra reads it."),
    Option("length", kinds.TEXT, "Length", "That of the bar or between the points, such as 100um.", metavar="LENGTH"),
    Option("near", kinds.POINT, "Point on the bar", "A point on the bar, where there are several."),
)
TEACH = Options(
    PIPELINE.but("The recipe to start from.", otherwise="the one that the results were measured with"),
    MEASURE["jobs"].but(section=""),
)
TRAIN = Options(
    Option("minutes", kinds.POSITIVE, "Minutes", "How long to train.", default=10.0),
    Option("steps", kinds.COUNT, "Steps", "Train for this many steps instead, which gives the same model each time."),
    Option("hold_out", kinds.TEXT, "Held out", "Score on this specimen.", metavar="SPECIMEN", many=True),
    PIPELINE.but("The recipe whose model and settings to start from."),
    Option("seed", kinds.WHOLE, "Seed", "The seed of the random patches.", default=1),
)
SIMULATE = Options(
    Option(
        "series",
        kinds.TEXT,
        "Kinds",
        "Write test series instead of the sample study: all, or kinds such as polished,etched. The manual lists them.",
        metavar="KINDS",
        default="",
    ),
    Option("count", kinds.COUNT, "Count", "The number of series of each kind.", default=1),
    Option("seed", kinds.WHOLE, "Seed", "The same seed gives the same images.", default=1),
    Option("surfaces", kinds.FILE, "Surfaces", "Photographs of crack-free surfaces, for the kind real.", metavar="DIR"),
)
