"""Policy gradients through a differentiable model of an episode.

PPO learns little on long horizons: one sample in thousands barely moves the outcome. Here an episode is a
few dozen stages instead. The softmax of the scores splits each stage's samples, fractions allowed, and the
sample means move by the matching normal step. The final cost is then a smooth function of the weights.
"""

import itertools

import torch
from torch import Tensor

from rs_agents.v1.features import BeliefTensors, features
from rs_agents.v1.network import ScoreNetwork
from rs_agents.v1.training.generator import LIFT_SPREAD, Instances

_BLUR = 0.2  # How soft the final selection is, in rough standard errors.
_EPISODE_GRADIENT_LIMIT = 3.0
_POSTERIOR_DRAWS = 32


def relative_costs(network: ScoreNetwork, instances: Instances, stages: int) -> Tensor:
    """Each instance's expected opportunity cost given its samples, over its typical cost. Shape (count,)."""
    family = instances.family
    truth, noise_std, budget, initial, field, spread = (
        torch.as_tensor(getattr(instances, name), dtype=torch.float32)
        for name in ("means", "noise_std", "budget", "initial_samples", "field", "spread")
    )
    prior_precision = spread**-2 if family.prior_shown else torch.zeros(1)
    estimated = torch.full_like(budget, not family.known_variance)

    counts = initial.expand_as(truth)
    totals = counts * truth + counts.sqrt() * noise_std * torch.randn_like(truth)
    squares = noise_std**2 * torch.distributions.Chi2((counts - 1).clamp(min=1)).sample().clamp(min=1e-6)

    def belief(spent: Tensor) -> BeliefTensors:
        noise = noise_std**2 if family.known_variance else squares / (counts - 1)
        variances = 1 / (prior_precision + counts / noise)
        means = variances * (prior_precision * field + totals / noise)
        return BeliefTensors(means, variances, noise, counts, budget - spent, estimated)

    spent = _schedule(family.k * initial, budget, family.k, stages)
    for before, after in itertools.pairwise(spent):
        if torch.equal(before, after):
            continue
        scores = network(features(belief(before)))
        if scores.requires_grad:
            scores.register_hook(lambda gradient: _clip_rows(gradient, _EPISODE_GRADIENT_LIMIT / len(gradient)))
        samples = (after - before) * torch.softmax(scores, dim=1) + 1e-6
        counts = counts + samples
        totals = totals + samples * truth + samples.sqrt() * noise_std * torch.randn_like(truth)
        if not family.known_variance:  # A log-normal with the mean and variance of a chi-square.
            log_variance = torch.log1p(2 / (samples + 0.1))
            wobble = torch.exp(log_variance.sqrt() * torch.randn_like(truth) - log_variance / 2)
            squares = squares + noise_std**2 * samples * wobble

    final = belief(budget)
    blur = _BLUR * (noise_std**2).mean(1, keepdim=True).sqrt() * (min(family.k, 6) / budget).sqrt()
    selection = torch.softmax(final.means / (blur / 4 if family.prior_shown else blur), dim=1)
    if family.truth == "fixed":
        shortfalls = truth.amax(1, keepdim=True) - truth
    else:  # Averaging over what the generator might have drawn takes much of the noise out of the gradient.
        given_samples = _bayesian_shortfalls if family.truth == "normal" else _planted_shortfalls
        shortfalls = given_samples(totals, counts, noise_std**2, field, spread)
    costs = (selection * shortfalls).sum(1)
    return costs / torch.as_tensor(instances.typical_cost[:, 0], dtype=torch.float32)


def _schedule(start: Tensor, budget: Tensor, k: int, stages: int) -> Tensor:
    """Samples spent at each stage's edge: small stages early, when beliefs move fast, and at the very end."""
    time = (torch.arange(stages + 1) + torch.rand(()) - 0.5) / stages
    time[0] = 0
    time[-1] = 1
    growth = 1 - (1 - time[:, None, None]) ** 1.5
    return torch.round((start + k) * ((budget + k) / (start + k)) ** growth - k)


def _clip_rows(gradient: Tensor, limit: float) -> Tensor:
    """Rare episodes on a knife's edge would otherwise drown the batch."""
    lengths: Tensor = gradient.norm(dim=1, keepdim=True)
    return gradient * (limit / lengths.clamp(min=limit))


def _bayesian_shortfalls(totals: Tensor, counts: Tensor, noise: Tensor, centre: Tensor, std: Tensor) -> Tensor:
    """E[max θ − θ_i | samples] under the generator's normal prior."""
    variances = 1 / (std**-2 + counts / noise)
    means = variances * (centre / std**2 + totals / noise)
    normals = torch.randn(_POSTERIOR_DRAWS // 2, *means.shape)
    draws = means + variances.sqrt() * torch.cat([normals, -normals])
    return draws.amax(2, keepdim=True).mean(0) - means


def _planted_shortfalls(totals: Tensor, counts: Tensor, noise: Tensor, field: Tensor, lead: Tensor) -> Tensor:
    """The shortfalls of one who knows the field but not which of its means was raised."""
    averages = totals / counts
    errors = noise / counts
    lift_variance = (LIFT_SPREAD * lead) ** 2
    if_raised = (averages - lead) ** 2 / (errors + lift_variance) + torch.log1p(lift_variance / errors)
    raised = torch.softmax(((averages - field) ** 2 / errors - if_raised) / 2, dim=1)
    heights = raised * (lead + (averages - lead) * lift_variance / (errors + lift_variance))
    return heights.sum(1, keepdim=True) - heights - (1 - raised) * field
