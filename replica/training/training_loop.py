"""The training loop."""

import copy
from collections.abc import Callable, Iterable, Sequence
from typing import Protocol

import numpy as np
import torch
from numpy.random import Generator

from replica.cracks.segmentation.network import network_input
from replica.training.patches import Patch
from replica.training.unet import UNet

_OUTPUT_WEIGHTS = (1.0, 0.2)  # of cracks and of notches


class PatchSource(Protocol):
    """Anything that gives training patches."""

    def patch(self, rng: Generator, side_px: int) -> Patch: ...


def fit(
    network: UNet,
    batch: Sequence[tuple[PatchSource, int]],
    schedule: Iterable[float],
    rate: float,
    seed: int,
    sides_px: tuple[int, int] = (160, 256),
) -> UNet:
    """Train a copy of a network, and return the running mean of its weights.

    `batch` says how many patches each source gives to a step. `schedule` yields, for each step, the share of the
    training that is done, so that it can be bounded by steps or by time. Every fifth step takes patches of the
    larger of `sides_px`, so that the deepest layers also learn what lies far from any border.
    """
    rng = np.random.default_rng(seed)
    network = copy.deepcopy(network).to(memory_format=torch.channels_last)
    mean = copy.deepcopy(network)
    kernels = [p for name, p in network.named_parameters() if p.ndim == 4 and not name.startswith("head")]
    others = torch.optim.Adam([p for p in network.parameters() if not any(p is kernel for kernel in kernels)])
    step_kernels, half = _orthogonal_momentum(kernels), _has_bfloat16()
    for step, done in enumerate(schedule):
        large = step % 5 == 4
        counts = [-(-count // 2) if large else count for _, count in batch]
        side_px = sides_px[large]
        patches = [source.patch(rng, side_px) for (source, _), n in zip(batch, counts, strict=True) for _ in range(n)]
        inputs = torch.from_numpy(np.stack([network_input(patch.flat) for patch in patches]))
        wanted = torch.from_numpy(np.stack([patch.wanted for patch in patches]))
        weight = torch.from_numpy(np.stack([patch.weight[None] for patch in patches]))
        with torch.autocast("cpu", torch.bfloat16, enabled=half):
            logits = network(inputs.contiguous(memory_format=torch.channels_last))
        answers = logits.detach().float().contiguous()
        parts = zip(answers.split(counts), wanted.split(counts), weight.split(counts), strict=True)
        network.zero_grad()
        logits.backward(torch.cat([_gradient(*part) * (len(part[0]) / len(patches)) for part in parts]).to(logits))
        torch.nn.utils.clip_grad_norm_(network.parameters(), 1.0)
        now = rate * min(1.0, (step + 1) / 50, 0.03 + 1.5 * (1 - done))
        others.param_groups[0]["lr"] = 0.25 * now
        others.step()
        with torch.no_grad():
            step_kernels(now)
            for average, current in zip(mean.parameters(), network.parameters(), strict=True):
                average.lerp_(current, max(0.004, 5 / (step + 5)))
    return mean


def _gradient(logits: torch.Tensor, wanted: torch.Tensor, weight: torch.Tensor) -> torch.Tensor:
    """Of cross-entropy plus the Dice loss, which keeps the rare crack pixels from being outvoted.

    Written out, because autograd takes as long over these full-sized maps as over the whole network.
    """
    found, axes = logits.sigmoid(), (0, 2, 3)
    here, wanted_here = found * weight, wanted * weight
    total = (here * here + wanted_here * wanted_here).sum(axes, keepdim=True) + 100
    dice = (2 * (here * wanted_here).sum(axes, keepdim=True) + 100) / total
    gradient = (here * dice - wanted_here).mul_(2 / total).mul_(here * (1 - found))
    gradient.add_(here - wanted_here, alpha=8 / weight.numel())
    return gradient.mul_(torch.tensor(_OUTPUT_WEIGHTS).view(1, -1, 1, 1))


def _orthogonal_momentum(kernels: list[torch.Tensor]) -> Callable[[float], None]:
    """The Muon update (K. Jordan and others, 2024) for convolution kernels; PyTorch's own takes only matrices."""
    momenta, half = [torch.zeros_like(kernel) for kernel in kernels], _has_bfloat16()

    def step(rate: float) -> None:
        for kernel, momentum in zip(kernels, momenta, strict=True):
            momentum.lerp_(kernel.grad, 0.08)
            update = kernel.grad.lerp(momentum, 0.92).permute(0, 2, 3, 1).reshape(len(kernel), -1)
            update = (update / (update.norm() + 1e-12)).to(torch.bfloat16 if half else torch.float32)
            # Newton-Schulz steps bring all singular values near 1.
            for _ in range(5):
                gram = update @ update.T
                update = update.addmm(gram.addmm(gram, gram, beta=-4.775, alpha=2.0315), update, beta=3.4445)
            last = kernel.permute(0, 2, 3, 1)  # as it lies in memory
            last.mul_(1 - 0.03 * rate).sub_(update.view(last.shape).float(), alpha=rate)

    return step


def _has_bfloat16() -> bool:
    """Whether this processor has bfloat16 instructions, without which half precision is the slower."""
    return bool(getattr(torch.cpu, "_is_avx512_bf16_supported", bool)())
