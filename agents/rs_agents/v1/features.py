"""Features free of location and scale, in torch, so that gradients pass through them.

`compiled_features.py` computes the same in compiled code, and a test holds the two together.
"""

import math
from typing import NamedTuple

import torch
from torch import Tensor


class BeliefTensors(NamedTuple):
    """Shapes (batch, k), and (batch, 1) for the last two."""

    means: Tensor
    variances: Tensor
    noise_variances: Tensor
    counts: Tensor
    remaining: Tensor
    estimated: Tensor

    @classmethod
    def from_observations(cls, observations: Tensor, known_variance: bool) -> "BeliefTensors":
        """Removes location and scale before going to float32, so that means near 1e9 keep their gaps."""
        means, precisions, noise, counts = observations[:, :-1].chunk(4, dim=1)
        unit = noise.mean(1, keepdim=True)
        remaining = observations[:, -1:]
        parts = (means - means.amax(1, keepdim=True)) / unit.sqrt(), 1 / (precisions * unit), noise / unit
        estimated = torch.full_like(remaining, not known_variance)
        return cls(*(part.float() for part in (*parts, counts, remaining, estimated)))


def _squash(x: Tensor) -> Tensor:
    return x / (1 + x.abs() / 4)


def features(belief: BeliefTensors) -> Tensor:
    """Shape (batch, k, len(FEATURES))."""
    means, variances, noise, counts, remaining, estimated = belief
    k = means.shape[1]
    remaining = remaining.clamp(min=1)
    top, second = means.topk(2, dim=1).values.chunk(2, dim=1)
    shortfall = top - means
    lead = means - torch.where(shortfall == 0, second, top)

    closeness = (variances / (variances + shortfall**2)) ** 2
    contenders = closeness.sum(1, keepdim=True)
    contention = closeness / contenders
    typical_variance = (contention * variances).sum(1, keepdim=True)
    typical_noise = (contention * noise).sum(1, keepdim=True)
    joint = (variances + typical_variance).rsqrt()

    step = variances * (variances + noise / (1 + 2 * (remaining - 1) / k)).rsqrt()
    x = lead.abs() / step
    # log(step · f(−x)) up to a constant, with f(−x) / φ(x) approximated to within 0.3%.
    value = torch.log(step * (1 + 0.385 * x) / (1 + x * (1.669 + x * (0.96 + 0.385 * x)))) - x * x / 2

    centred = means - means.mean(1, keepdim=True)
    mean_variance = variances.mean(1, keepdim=True)
    spread = (centred**2).mean(1, keepdim=True) + mean_variance
    inverse_count = variances / noise
    columns = [
        _squash(value - value.amax(1, keepdim=True)),
        _squash(lead * variances.rsqrt()),
        _squash(lead * joint),
        _squash(shortfall * joint),
        2 * contention,
        _squash(centred * spread.rsqrt()),
        _squash(0.5 * torch.log(variances / typical_variance)),
        _squash(0.5 * torch.log(noise / typical_noise)),
        _squash(0.5 * torch.log(remaining * inverse_count / k)),
        2 * torch.sqrt(inverse_count / (1 + inverse_count)),
        2 * estimated / (counts - 1).clamp(min=1),
        1 - counts * inverse_count,
        torch.full_like(top, min(math.log(k), 4.0) - 2),
        torch.log(contenders).clamp(max=4.0) - 1,
        _squash(0.5 * torch.log(spread / mean_variance)),
        4 * remaining / (remaining + counts.sum(1, keepdim=True)) - 2,
        2 * remaining.rsqrt(),
        estimated,
    ]
    return torch.stack([column.expand_as(means) for column in columns], dim=2)
