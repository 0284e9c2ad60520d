"""Training patches with exact targets: simulated cracks, notches and dirt laid on a metal's surface."""

from collections.abc import Callable, Sequence

import cv2
import numpy as np
from numpy.random import Generator

from replica.cracks.rasters import Raster
from replica.simulator.lighting import Light, random_light
from replica.simulator.notches import random_void, with_void
from replica.simulator.strokes import blurred, clouds, log_uniform
from replica.training import layers
from replica.training.patches import Patch, photographed

_RIM_PX = 14  # how far into a notch the network is asked to know it


class Collages:
    """Pools of layers, of which each patch takes a piece."""

    def __init__(self, seed: int, count: int) -> None:
        self.cracks = layer_pool((seed, 0), layers.crack_layer, count)
        self.grounds = layer_pool((seed, 1), layers.ground_layer, count // 4)
        self.dirt = layer_pool((seed, 2), layers.dirt_layer, count // 6)

    def patch(self, rng: Generator, side_px: int) -> Patch:
        light, ground = random_light(rng), self.real_ground(rng, side_px)
        real = ground is not None
        if ground is None:
            ground = light.on(random_piece(rng, self.grounds, side_px)[0]) * log_uniform(rng, 0.2, 1.5)
            if rng.random() < 0.15:
                ground += log_uniform(rng, 0.02, 0.25) * clouds(rng, (side_px, side_px), log_uniform(rng, 15, 90))
        if rng.random() < 0.14:
            ground = _left_over(rng, ground)
        crack, wanted, void = random_piece(rng, self.cracks, side_px)
        if rng.random() < (0.3 if real else 0.12):
            crack, wanted = np.zeros_like(crack), np.zeros_like(crack)
        noise, blur_px = log_uniform(rng, 0.003, 0.045), log_uniform(rng, 0.3, 1.5)
        density = _with_crack(rng, ground, crack, light, noise)
        rim = np.zeros_like(void)
        if void.any():
            if rng.random() < 0.35:
                burrs = clouds(rng, (side_px, side_px), log_uniform(rng, 5, 30)).clip(-3, 3)
                void = np.clip(7 * (blurred(void, 3.0) + 0.12 * burrs) - 3, 0, 1)
                wanted *= 1 - void
            density = with_void(rng, density, void, random_void(rng))
            rim = void * (cv2.distanceTransform((void > 0.5).view(np.uint8), cv2.DIST_L2, 3) < _RIM_PX)
        if rng.random() < (0.25 if real else 0.65):
            density += random_piece(rng, self.dirt, side_px)[0] * (
                rng.uniform(0.5, 1.2) if rng.random() < 0.9 else -0.5
            )
        return photographed(rng, np.exp(-density), wanted, notch=rim, noise=noise, blur_px=blur_px)

    def real_ground(self, rng: Generator, side_px: int) -> Raster | None:
        """The density of a photograph to use as a patch's ground. Only the shipped models learn from photographs."""
        return None


def layer_pool(seed: tuple[int, int], layer: Callable[[Generator], Raster], size: int) -> list[np.ndarray]:
    return [layer(np.random.default_rng([*seed, index])).astype(np.float16) for index in range(max(2, size))]


def random_piece(rng: Generator, pool: Sequence[np.ndarray], side_px: int) -> Raster:
    """A piece of one of a pool's layers, turned and mirrored."""
    top, left = rng.integers(layers.SIDE_PX - side_px + 1, size=2)
    piece = pool[int(rng.integers(len(pool)))][:, top : top + side_px, left : left + side_px]
    piece = np.rot90(piece, int(rng.integers(4)), (1, 2))
    return np.ascontiguousarray(piece[:, ::-1] if rng.random() < 0.5 else piece, np.float32)


def _left_over(rng: Generator, ground: Raster) -> Raster:
    """What remains of a surface when an earlier replica of it is subtracted."""
    shift = np.column_stack([np.eye(2), rng.normal(0, 0.35, 2)])
    earlier = cv2.warpAffine(ground, shift, ground.shape, flags=cv2.INTER_CUBIC, borderMode=cv2.BORDER_REFLECT)
    return ground - blurred(earlier, rng.uniform(0, 0.7)) * np.float32(rng.uniform(0.7, 1.05))


def _with_crack(rng: Generator, ground: Raster, crack: Raster, light: Light, noise: float) -> Raster:
    """Lay cracks on a ground, dark enough to be told from its marks by eye, and at times only just."""
    clutter = float(np.quantile((blurred(ground, 0.8) - blurred(ground, 3.0))[::3, ::3], 0.99))
    least = min(max(2.2 * clutter, 4 * noise, 0.1), 1.8)
    gaping = (crack[::4, ::4] > 0.5).mean() > 0.06
    if gaping:  # what gapes is deep
        least = max(least, 0.5)
    strength = least * (3 / least) ** (rng.random() ** 1.5)
    if not gaping and rng.random() < 0.12:  # no darker than the marks around it, and known by its course alone
        strength = least * rng.uniform(0.6, 1)
    depth = np.where(crack > 0, crack * np.float32(strength), crack * np.float32(min(strength, 0.7)))
    if rng.random() < 0.3:  # debris, and a floor that the light reaches here and there
        depth *= np.exp(rng.uniform(0.1, 0.35) * clouds(rng, (len(crack), len(crack)), log_uniform(rng, 2.5, 12)))
    # An open crack replaces the surface, so that it is dark even across a bright grain, and may show no marks.
    covered = (ground < 0) | (gaping and rng.random() < 0.6)
    density = ground * np.exp(-2 * np.maximum(depth, 0) * covered) + light.on(depth)
    if gaping and rng.random() < 0.3:  # its broken lips catch the light
        lips = np.maximum(blurred(crack, rng.uniform(1.5, 5)) - crack, 0)
        density -= lips * (1 + clouds(rng, (len(crack), len(crack)), log_uniform(rng, 4, 30))).clip(0, 2)
    return density
