"""Handbook solutions for F in K = F σ √(πa). The catalogue gives their sources."""

import numpy as np
from numpy.polynomial.polynomial import polyval, polyval2d
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]

# By powers of a/D (rows) and of the ellipse's a/b (columns). It follows Shin and Cai's table within 1.5%, and becomes
# Newman and Raju's factor as the crack gets small.
_ELLIPSE_IN_BENDING = (
    (1.133, -0.321, -0.461, 0.312),
    (-3.188, 3.823, -3.612, 1.484),
    (13.507, -14.709, 15.271, -8.849),
    (-25.384, 25.365, -31.458, 21.154),
    (23.172, -15.397, 17.924, -16.245),
)


def edge_crack(length_per_width: ArrayLike, *, bending: bool) -> Floats:
    """A through crack from one edge of a strip. In bending σ is that of the outer fibre."""
    b = np.maximum(np.asarray(length_per_width, dtype=float), 1e-12) * np.pi / 2
    g, rest = np.sqrt(np.tan(b) / b) / np.cos(b), 1 - np.sin(b)
    return g * (0.923 + 0.199 * rest**4) if bending else g * (0.752 + 1.286 * b + 0.37 * rest**3)


def round_bar(depth_per_diameter: ArrayLike, *, bending: bool) -> Floats:
    """The deepest point of a nearly semicircular crack, whose front meets the surface of the bar at right angles."""
    return 0.92 * (2 / np.pi) * edge_crack(depth_per_diameter, bending=bending)


def round_bar_ellipse(depth_per_diameter: Floats, aspect: float, *, bending: bool) -> Floats:
    """The same for an elliptical front. `aspect` is the depth over half the arc on the surface.

    In tension it is the factor in bending, times the ratio that the two loadings have for a semicircular crack.
    """
    depth = np.maximum(2 * depth_per_diameter, 1e-9)  # in radii, as is the place of the tips
    angle = depth / aspect
    axes = np.sqrt(np.maximum(depth**2 - (1 - np.cos(angle)) ** 2, 0)) / np.sin(angle)
    in_bending = polyval2d(depth_per_diameter, axes, _ELLIPSE_IN_BENDING)
    return in_bending * round_bar(depth_per_diameter, bending=bending) / round_bar(depth_per_diameter, bending=True)


def straight_front(aspect: float) -> float:
    """The depth over the diameter at which a crack of this aspect has a straight front. None can be deeper."""
    angles = np.linspace(1e-6, np.pi / 2, 200)
    return float(np.interp(aspect, (1 - np.cos(angles)) / angles, (1 - np.cos(angles)) / 2))


def newman_raju(aspect: float, depth_per_thickness: ArrayLike, chord_per_width: ArrayLike, *, surface: bool) -> Floats:
    """F/√Q for a semi-elliptical crack (`aspect` = a/c) in a plate in tension.

    It is for the point at the surface or the deepest one, and multiplies σ √(πa) with `a` the depth for both.
    """
    t = np.asarray(depth_per_thickness, dtype=float)
    if aspect <= 1:
        m = (1.13 - 0.09 * aspect, -0.54 + 0.89 / (0.2 + aspect), 0.5 - 1 / (0.65 + aspect) + 14 * (1 - aspect) ** 24)
        point = (1.1 + 0.35 * t**2) * aspect**0.5 if surface else 1.0
    else:
        r = 1 / aspect
        m = (r**0.5 * (1 + 0.04 * r), 0.2 * r**4, -0.11 * r**4)
        point = 1.1 + 0.35 * r * t**2 if surface else r**0.5
    width = np.cos(np.pi / 2 * np.asarray(chord_per_width, dtype=float) * np.sqrt(t)) ** -0.5
    return polyval(t**2, m) * point * width / _root_q(aspect)


def corner_crack(aspect: float, depth_per_thickness: ArrayLike, length_per_width: ArrayLike, *, face: bool) -> Floats:
    """F/√Q for a quarter-elliptical crack (`aspect` = a/c) in a plate in tension.

    It is for the tip on the plate's face, at c, or that on its edge, at a, and multiplies σ √(πa) for both.
    """
    t, by_size = np.asarray(depth_per_thickness, dtype=float), 0.4 if face else 0.15
    if aspect <= 1:
        m = (1.08 - 0.03 * aspect, -0.44 + 1.06 / (0.3 + aspect), -0.5 + 0.25 * aspect + 14.8 * (1 - aspect) ** 15)
        point = (1.08 + by_size * t**2) * (aspect**0.5 if face else 1.0)
    else:
        r = 1 / aspect
        m = (r**0.5 * (1.08 - 0.03 * r), 0.375 * r**2, -0.25 * r**2)
        point = (1.08 + by_size * (r * t) ** 2) * (1.0 if face else r**0.5)
    width = polyval(np.asarray(length_per_width, dtype=float) * np.sqrt(t), (1, -0.2, 9.4, -19.4, 27.1))
    return polyval(t**2, m) * point * width / _root_q(aspect)


def _root_q(aspect: float) -> float:
    return float(np.sqrt(1 + 1.464 * min(aspect, 1 / aspect) ** 1.65))


def hole(length: Floats, radius: float, width: float, *, cracks: int) -> Floats:
    """One or two through cracks, each of `length` from the edge of a hole in the middle of a plate."""
    terms = (0.707, -0.18, 6.55, -10.54, 6.85) if cracks == 1 else (1, -0.15, 3.46, -4.47, 3.52)
    # The hole and its cracks act as one slit, which a single crack puts off the middle.
    slit = (2 * radius + cracks * length) / (width - (2 - cracks) * length)
    return polyval(radius / (radius + length), terms) / np.sqrt(
        np.cos(np.pi * radius / width) * np.cos(np.pi / 2 * slit)
    )


def edge_notch(length: Floats, depth: float, width: float, gain: float) -> Floats:
    """A through crack of `length` from the root of an edge notch, in tension.

    A long one is an edge crack that takes in the notch's depth. A very short one has `gain` times that crack's F.
    """
    equivalent = length - depth * np.expm1(-length * (gain**2 - 1) / depth)
    return edge_crack((length + depth) / width, bending=False) * np.sqrt(equivalent / length)


def notch_gain(depth: float, radius: float, width: float) -> float:
    """The `gain` of a U-shaped notch, which in a wide plate is its Kt.

    The first term is the limit for a slender notch (Savruk and Kazberuk). The rest was fitted to plane finite elements.
    """
    slenderness = depth / radius
    kt = 2.373 * slenderness**0.5 + 0.69 * max(slenderness, 1) ** -0.1
    return kt * (1 + 0.6 * radius / (width - depth)) ** 0.5


def compact(length_per_width: ArrayLike) -> Floats:
    """The f of K = f P / (B √W) for a compact specimen, with a and W from the load line."""
    alpha = np.asarray(length_per_width, dtype=float)
    return (2 + alpha) * polyval(alpha, (0.886, 4.64, -13.32, 14.72, -5.6)) / (1 - alpha) ** 1.5
