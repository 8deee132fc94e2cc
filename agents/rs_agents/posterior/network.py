"""The learned posterior's network and its loss. `rs_gym.beliefs.learned.network` runs the same in NumPy."""

import math
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from rs_agents.posterior.examples import Examples
from rs_gym.beliefs.learned.features import Reading
from rs_gym.beliefs.learned.network import ANSWERS, COMPONENTS, FUZZ, LEAST_DEVIATION, POOLS, WARP

_FAR_ERROR = 3.0  # In units. An error beyond this pulls a mean no harder.
_FAR_COST = 8.0  # In standard errors of the leaders.
_FAR_UPSET = 4.0
_SOFTNESS = 0.25  # Of the choice, in those standard errors.
_BY_RUNS = 0.4  # Of the weights. Under a limit or on a front, a design that leads in nothing may matter most.
_SHARES = {"marginal": 1.0, "copula": 1.0, "upset": 0.2, "accuracy": 0.05, "decision": 0.2}
_NODES = torch.linspace(-4, 4, 13)
_NODE_WEIGHTS = (-(_NODES**2) / 2).softmax(dim=0)


class Block(nn.Module):
    """Each design reads a few weighted means of all the designs, and then works on its own."""

    def __init__(self, width: int) -> None:
        super().__init__()
        self.attention = nn.Linear(width, POOLS)
        self.context = nn.Linear(POOLS * width, width, bias=False)
        self.expand = nn.Linear(width, 2 * width)
        self.contract = nn.Linear(2 * width, width)

    def forward(self, designs: Tensor) -> Tensor:
        normed = functional.rms_norm(designs, designs.shape[-1:], eps=1e-6)
        pools = self.attention(normed).softmax(dim=1).transpose(1, 2) @ normed
        hidden = self.expand(normed + self.context(pools.flatten(1))[:, None])
        return torch.as_tensor(designs + self.contract(functional.silu(hidden)))


class Law(NamedTuple):
    """Of each design's error, which is its quantity less the centre, in units."""

    means: Tensor
    log_weights: Tensor
    """With the next two, a mixture of normals for the warped error."""
    locations: Tensor
    deviations: Tensor
    loadings: Tensor
    """Of a normal copula: on the scenarios' own correlations, on two common factors, and on nothing shared."""


class Network(nn.Module):
    """It takes (studies, designs, features), and the designs in any order and number."""

    lowest: Tensor
    highest: Tensor

    def __init__(self, features: int, width: int, depth: int) -> None:
        super().__init__()
        self.embed = nn.Linear(features, width)
        self.blocks = nn.ModuleList(Block(width) for _ in range(depth))
        self.answer = nn.Linear(width, ANSWERS)
        with torch.no_grad():
            self.answer.weight *= 0.1
            self.answer.bias[1 + 2 * COMPONENTS : 1 + 3 * COMPONENTS] = torch.linspace(-0.5, 0.7, COMPONENTS)
        # The range of each feature in training. In use, one that lies beyond it is brought back.
        self.register_buffer("lowest", torch.zeros(features))
        self.register_buffer("highest", torch.zeros(features))

    def forward(self, features: Tensor) -> Law:
        if self.training:
            torch.minimum(self.lowest, features.amin(dim=(0, 1)), out=self.lowest)
            torch.maximum(self.highest, features.amax(dim=(0, 1)), out=self.highest)
        designs = self.embed(features.clamp(self.lowest, self.highest))
        for block in self.blocks:
            designs = block(designs)
        shift, logits, locations, log_deviations, shared = self.answer(designs).split([1, *[COMPONENTS] * 3, 3], dim=-1)
        loadings = torch.cat([shared.clamp(-5, 5).sinh(), torch.ones_like(shift)], dim=-1)
        return Law(
            means=WARP * torch.sinh(shift[..., 0].clamp(-30, 30) / WARP),
            log_weights=logits.log_softmax(dim=-1),
            locations=locations,
            deviations=LEAST_DEVIATION + log_deviations.clamp(max=2.5).exp(),
            loadings=functional.normalize(loadings, dim=-1),
        )


def _tensor(values: np.ndarray) -> Tensor:
    return torch.from_numpy(np.clip(values, -1e9, 1e9).astype(np.float32))


class Targets(NamedTuple):
    """What a law is scored on. The last three are in the leaders' standard error, which the runs alone decide."""

    errors: Tensor
    """Each quantity less its centre, in its own unit."""
    weights: Tensor
    """The designs that may be the best count most, and those that have been run most."""
    units: Tensor
    """0 for the anchor, since its level moves all the designs alike."""
    behind: Tensor
    """How far each centre lies behind the leader's."""
    costs: Tensor

    @classmethod
    def of(cls, examples: Examples, rng: np.random.Generator) -> "Targets":
        reading, truths = examples
        is_anchor = reading.is_anchor
        quantities = truths - ~is_anchor * np.sum(truths * is_anchor, axis=1, keepdims=True)
        # Without some fuzz, a design that never varies would have an infinite score.
        errors = (quantities - reading.centres) / reading.units + FUZZ * rng.standard_normal(truths.shape)
        closeness = 1 / (1 + (reading.distances / 3) ** 4)
        ranks = np.where(is_anchor, -1, reading.distances).argsort(axis=1).argsort(axis=1)
        weights = (0.15 + closeness) / (ranks + 5)
        by_runs = reading.own.counts / reading.own.counts.sum(axis=1, keepdims=True)
        weights = (1 - _BY_RUNS) * weights / weights.sum(axis=1, keepdims=True) + _BY_RUNS * by_runs
        log_unit = np.average(np.log(reading.units), axis=1, weights=~is_anchor * (closeness + 1e-9), keepdims=True)
        leads = np.where(is_anchor, 0.0, reading.centres)
        behind = leads.max(axis=1, keepdims=True) - leads
        costs = truths.max(axis=1, keepdims=True) - truths
        in_that_unit = (each / np.exp(log_unit) for each in (~is_anchor * reading.units, behind, costs))
        return cls(*map(_tensor, (errors, weights, *in_that_unit)))


def _tamed(values: Tensor, knee: float) -> Tensor:
    """As they are up to about the knee, and logarithmic beyond."""
    return knee * torch.asinh(values / knee)


def _copula_loss(law: Law, scores: Tensor, reading: Reading) -> Tensor:
    """The marginals are held fixed here. They could otherwise gain by pushing the errors into the clamp."""
    contenders = torch.from_numpy(reading.contenders)
    below = (law.log_weights.exp() * torch.special.ndtr(scores)).sum(dim=-1).gather(1, contenders).detach()
    normals = torch.special.ndtri(below.clamp(1e-4, 1 - 1e-4))
    loadings = law.loadings.gather(1, contenders[..., None].expand(-1, -1, 4))
    by_the_runs, factors, alone = loadings.split([1, 2, 1], dim=-1)
    copula = by_the_runs * _tensor(reading.correlations) * by_the_runs.mT + factors @ factors.mT
    root = torch.linalg.cholesky(copula + torch.diag_embed(alone[..., 0] ** 2 + 1e-4))
    whitened = torch.linalg.solve_triangular(root, normals[..., None], upper=False)[..., 0]
    return torch.as_tensor((root.diagonal(dim1=1, dim2=2).log() + (whitened**2 - normals**2) / 2).mean())


def _upset_loss(law: Law, targets: Targets) -> Tensor:
    """Poisson's deviance of how far a rival may top the leader's centre, or the leader fall below the next one's.

    The stated cost is made of these. A likelihood hardly minds a thousandth of the mass lying far out, and a cost does.
    """
    is_leader = torch.arange(targets.behind.shape[1]) == targets.behind.argmin(dim=1, keepdim=True)
    margins = torch.where(is_leader, targets.behind.kthvalue(2, keepdim=True).values, targets.behind)
    units = torch.where(is_leader, -targets.units, targets.units)
    warped = (law.locations[..., None] + law.deviations[..., None] * _NODES).clamp(-40, 40)
    plausible = units[..., None, None] * WARP * torch.sinh(warped / WARP)
    upsets = (plausible - margins[..., None, None]).relu() @ _NODE_WEIGHTS
    stated = (upsets * law.log_weights.exp()).sum(dim=-1) + 1e-3
    true = _tamed((units * targets.errors - margins).relu(), _FAR_UPSET)
    return (_tamed(stated, 4 * _FAR_COST) - true * stated.log()).sum(dim=1).mean() / math.sqrt(stated.shape[1])


def losses(network: Network, examples: Examples, rng: np.random.Generator) -> dict[str, Tensor]:
    """The first three score the law. The last two train the means, since those of long-tailed laws are unsteady."""
    law = network(torch.from_numpy(examples.reading.features))
    targets = Targets.of(examples, rng)
    scores = (_tamed(targets.errors, WARP)[..., None] - law.locations) / law.deviations
    log_densities = (law.log_weights - scores**2 / 2 - law.deviations.log()).logsumexp(dim=-1)
    misses = _tamed(targets.errors - law.means, _FAR_ERROR)
    choices = ((targets.units.clamp(max=1e3) * law.means - targets.behind) / _SOFTNESS).softmax(dim=1)
    return {
        "marginal": -(targets.weights * log_densities).sum(dim=1).mean(),
        "copula": _copula_loss(law, scores, examples.reading),
        "upset": _upset_loss(law, targets),
        "accuracy": (targets.weights * misses**2).sum(dim=1).mean(),
        "decision": (choices * _tamed(targets.costs, _FAR_COST)).sum(dim=1).mean(),
    }


def total(parts: dict[str, Tensor]) -> Tensor:
    return torch.stack([_SHARES[name] * part for name, part in parts.items()]).sum()
