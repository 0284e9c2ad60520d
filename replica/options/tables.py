"""The options of every command that reads a table of tests."""

from dataclasses import replace

from replica.options import kinds
from replica.options.declaration import Option, section

_AS_STATED = "as the table says"

TABLE = section(
    "How to read the table",
    Option("length_unit", kinds.TEXT, "Unit of length", "The unit of length, such as um, mm or in.", metavar="UNIT"),
    Option(
        "cycles_unit", kinds.TEXT, "Unit of cycles", "The unit of cycles, such as kilocycles or 1e4.", metavar="UNIT"
    ),
    Option("stress_unit", kinds.TEXT, "Unit of stress", "The unit of stress, such as MPa or ksi.", metavar="UNIT"),
    Option(
        "columns",
        kinds.COLUMNS,
        "Which column is which",
        "Say which column has a role, by its header or its number, as in length=V3. For no column: load_ratio=none.",
        flag="--column",
        many=True,
    ),
    Option(
        "units",
        replace(kinds.COLUMNS, expects="written as HEADER=UNIT, such as Load=kN", metavar="HEADER=UNIT"),
        "Units of single columns",
        "The unit of one column, whatever its header says.",
        flag="--unit",
        many=True,
    ),
    Option(
        "ignore_columns",
        replace(kinds.TEXT, control="card"),
        "Not used",
        "A column to ignore, by its header or its number.",
        flag="--ignore-column",
        metavar="HEADER",
        many=True,
    ),
    Option(
        "sides",
        kinds.one_of({"add": "Added: the two tips", "mean": "Averaged: the two faces"}),
        "Two columns of one crack are",
        "Add the columns of a crack's two tips, or average those of its two faces.",
        otherwise=_AS_STATED,
    ),
    Option(
        "columns_are",
        kinds.one_of({"specimens": "Specimens", "cracks": "Cracks", "lengths": "Lengths", "cycles": "Cycles"}),
        "Similar columns are different",
        "What the headers mean, if the table has several similar columns side by side.",
        otherwise=_AS_STATED,
    ),
    Option(
        "decimal",
        kinds.one_of({".": "A point", ",": "A comma", "point": "A point", "comma": "A comma"}),
        "Decimal mark of the table",
        "The decimal mark.",
        metavar="point|comma",
        otherwise="found from the table",
    ),
    Option("sheet", kinds.TEXT, "Sheet", "A workbook's sheet, by its name or its number, or `all`.", metavar="NAME"),
    Option("encoding", kinds.TEXT, "Encoding", "The table's encoding, such as cp1251 or shift_jis.", metavar="NAME"),
)
