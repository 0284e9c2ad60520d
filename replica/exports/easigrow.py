"""A whole easigrow command for a Paris law. Each option follows the source of easigrow 2.0.1."""

from dataclasses import dataclass
from math import ceil

import numpy as np

from replica.errors import ReplicaError
from replica.exports.other_programs import Constants, about_paris, paris_sizes
from replica.growth.geometry import Geometry

COMMAND_FILE, BETA_FILE = "easigrow.txt", "easigrow_beta.txt"
_FORMAN = {"round-bar-bending": "scrbb-forman86", "round-bar-tension": "scrbt-forman86"}
_BETA_ROWS = 400
_PRINTED_ROWS = 20


@dataclass(frozen=True)
class _Beta:
    """How easigrow is told the geometry factor."""

    options: str
    grows: str = "c"  # a factor grows either a or c, and ignores the other's start and end
    y: float = 1.0  # the constant part of Y that the factor lacks
    table: str = ""


def easigrow(constants: Constants) -> dict[str, str]:
    """The files by name. The command is the last line of the first, after its comments."""
    phase, geometry, notes = constants.plain_paris()
    assert constants.model
    law, ratio, stress = phase.law, constants.load_ratio, constants.reference_mpa
    if ratio is None:
        raise ReplicaError("its constant depends on the load ratio, which the model does not state. Give --load-ratio.")
    cycles = phase.cycles(stress)
    start_m, end_m = paris_sizes(phase, geometry, 1e-6)
    beta = _beta(geometry, start_m, end_m)
    c = law.c * (beta.y * (1 - min(ratio, 0))) ** law.m

    lines = [*about_paris(constants, phase, geometry), *(f"# {note}" for note in notes)]
    lines.append(
        f"# A block is one cycle. At a stress range of {stress:g} MPa, the command should give {cycles:.0f} cycles."
    )
    if len(constants.model.phases) > 1:
        lines.append("# easigrow has no law for the model's other phases, whose cycles must be added for a whole life.")
    lines.append(
        "# --scale is the highest stress in MPa, range / (1 - R). For another stress, export with --stress-range."
    )
    if ratio < 0:
        lines.append(
            "# easigrow drops the compressive part of the range, so c includes (1 - R)^m. It holds at this R only."
        )
    if beta.y != 1:
        lines.append("# In an infinite plate this --beta is 1, so c includes Y^m.")
    if c != law.c:
        lines.append(f"# Without that, C is {law.c:.6g}.")
    if beta.table:
        lines.append(f"# Run it in this folder, since it reads Y from {BETA_FILE}.")
    command = (
        f"easigrow --dadn paris --parameters c={c:.9g},m={law.m:.9g} {beta.options}",
        f"--{beta.grows}start {start_m:.9g} --{beta.grows}end {end_m:.9g}",
        f"--sequence 1,{ratio:.9g},1 --scale {stress / (1 - ratio):.9g}",
        # By default it stops after 500 blocks, and at the yield stress and toughness of an aluminium alloy.
        f"--limit_block {ceil(100 * cycles) + 100} --no_yield_limit --no_k1c_limit",
        f"--output_vars block,{beta.grows} --output_every {ceil(cycles / _PRINTED_ROWS)}",
    )
    return {COMMAND_FILE: "\n".join([*lines, " ".join(command), ""])} | ({BETA_FILE: beta.table} if beta.table else {})


def _beta(geometry: Geometry, start_m: float, end_m: float) -> _Beta:
    if geometry.constant_y:
        return _Beta("--beta ct-fedderson66", y=geometry.constant_y)
    if geometry.kind == "centre-crack" and geometry.width_mm:
        return _Beta(f"--beta ct-fedderson66 --sideways {geometry.width_mm / 2000:.9g}")
    if geometry.kind in _FORMAN and geometry.diameter_mm and not geometry.bar_aspect:
        return _Beta(f"--beta {_FORMAN[geometry.kind]} --forward {geometry.diameter_mm / 1000:.9g}", grows="a")
    # easigrow's own factors for an ellipse let the crack change its shape, which Replica's do not.
    # It refuses a start outside the table, even by a rounding error, and takes no blank line.
    a_m = np.geomspace(start_m * (1 - 1e-6), end_m, _BETA_ROWS)
    factors = geometry.factor(a_m * 1e6 / geometry.a_per_length)
    rows = "".join(f"{a:.9g} {y:.9g}\n" for a, y in zip(a_m, factors, strict=True))
    return _Beta(f"--beta file-1d:{BETA_FILE} --sideways 1", table=f"# a in m, and Y of {geometry.kind}\n{rows}")
