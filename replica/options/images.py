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
        "The scale of all images, except those that have a scale in images.csv.",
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
        "A table like images.csv, if it is not in the folder of images.",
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
        study="images.shrinkage_percent",
    ),
)
PIPELINE = Option(
    "pipeline", kinds.TEXT, "Recipe", "A file of settings, or a shipped one such as ridge.", metavar="RECIPE"
)
MEASURE = Options(
    IMAGES,
    section(
        "Measuring",
        Option(
            "load_axis_deg",
            kinds.TEXT,
            "Load axis",
            "Vertical, horizontal, or degrees anticlockwise from horizontal. It refers to the image that is the last "
            "one when you first give it. To name another image, write N5000.jpg:87.5.",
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
            "A folder of masks from ilastik or Fiji, named like the images. They replace the neural network.",
            metavar="DIR",
        ),
        Option("mask_label", kinds.WHOLE, "Crack's label", "The value of crack pixels, if the masks have several."),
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
            "Where to look for cracks. Give two corners of a box, as FILE:X0,Y0,X1,Y1. More points make a polygon.",
            metavar="CORNERS",
            many=True,
        ),
        Option(
            "min_length_um",
            kinds.POSITIVE,
            "Shortest crack to report",
            "Leave out cracks that are shorter than this.",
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
    Option("bar", kinds.SWITCH, "Scale bar", "Measure the scale bar. Without --length, the OCR extra reads its label."),
    Option("length", kinds.TEXT, "Length", "The known distance, such as 100um.", metavar="LENGTH"),
    Option("near", kinds.POINT, "Point on the bar", "A point on the bar, if the image has several."),
)
TEACH = Options(
    PIPELINE.but("The recipe to start from.", otherwise="the one that the results were measured with"),
    MEASURE["jobs"].but(section=""),
)
TRAIN = Options(
    Option("minutes", kinds.POSITIVE, "Minutes", "How long to train.", default=10.0),
    Option("steps", kinds.COUNT, "Steps", "Train for this many steps instead, which gives the same model each time."),
    Option("hold_out", kinds.TEXT, "Held out", "Test on this specimen.", metavar="SPECIMEN", many=True),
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
    Option("surfaces", kinds.FILE, "Surfaces", "Crack-free photographs, for --series real.", metavar="DIR"),
)
