"""The permutation-equivariant network. Its weights do not depend on the number of alternatives."""

import numpy as np
import torch
from torch import Tensor, nn

from rs_agents.v1.layout import FEATURES, WIDTH
from rs_agents.v1.weights import Arrays

_INITIAL_SHARPNESS = 1.5


class ScoreNetwork(nn.Module):
    """Features (batch, k, F) to one score for each alternative. Untrained, it is a softened `kg-lookahead`."""

    def __init__(self) -> None:
        super().__init__()
        self.embed = nn.Linear(len(FEATURES), WIDTH)
        self.context = nn.Linear(2 * WIDTH, WIDTH)
        self.mix = nn.Linear(WIDTH, WIDTH, bias=False)
        self.head = nn.Linear(WIDTH, 1, bias=False)
        self.skip = nn.Linear(len(FEATURES), 1, bias=False)
        with torch.no_grad():
            self.head.weight.zero_()
            self.skip.weight.zero_()[0, FEATURES.index("lookahead_value")] = _INITIAL_SHARPNESS

    def forward(self, features: Tensor) -> Tensor:
        own = torch.relu(self.embed(features))
        context = self.context(_pool(own))
        hidden = torch.relu(self.mix(own) + context[:, None])
        scores: Tensor = (self.head(hidden) + self.skip(features)).squeeze(2)
        return scores

    def to_arrays(self) -> Arrays:
        return {name: np.squeeze(value.numpy().T).copy() for name, value in self.state_dict().items()}

    def load_arrays(self, arrays: Arrays) -> "ScoreNetwork":
        shapes = {name: value.shape for name, value in self.state_dict().items()}
        self.load_state_dict({name: torch.tensor(arrays[name].T).reshape(shapes[name]) for name in shapes})
        return self


class ValueNetwork(nn.Module):
    """Features (batch, k, F) to PPO's value estimate (batch, 1), whatever the order of the alternatives."""

    def __init__(self) -> None:
        super().__init__()
        self.embed = nn.Linear(len(FEATURES), WIDTH)
        self.head = nn.Sequential(nn.Linear(2 * WIDTH, 2 * WIDTH), nn.ReLU(), nn.Linear(2 * WIDTH, 1))

    def forward(self, features: Tensor) -> Tensor:
        values: Tensor = self.head(_pool(torch.relu(self.embed(features))))
        return values


def _pool(own: Tensor) -> Tensor:
    return torch.cat([own.mean(1), own.amax(1)], dim=1)
