"""The options of an S-N fit, which `sn` and `run` share."""

import click

from replica.cli.decorators import together
from replica.cli.growth_options import number

sn_options = together(
    click.option(
        "--stress-is",
        type=click.Choice(["amplitude", "range", "maximum"]),
        help="Of a table of S-N tests whose header does not say.",
    ),
    click.option("--by", metavar="COLUMN", help="Fit and compare an S-N curve for each group that this column names."),
    click.option(
        "--regress",
        type=click.Choice(["life", "stress"]),
        help="Log life on log stress (default), or the papers' reverse.",
    ),
    click.option(
        "--runouts",
        type=click.Choice(["likelihood", "ignore", "finite-zone"]),
        help="Fit a straight S-N line: by maximum likelihood, without run-outs, or only above them.",
    ),
    click.option("--knee/--no-knee", default=None, help="Fit a fatigue limit. [default: where the tests show one]"),
    click.option("--pool-groups", is_flag=True, default=None, help="Fit one S-N curve to groups that differ."),
    number("--slope", metavar="K", help="Hold k of N ∝ stress^-k."),
    click.option(
        "--pool-ratios", is_flag=True, default=None, help="Fit one S-N curve to tests at several load ratios."
    ),
)
