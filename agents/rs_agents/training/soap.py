"""SOAP (Vyas et al., 2024): Adam, in the eigenvectors of the covariances of a matrix's gradient's rows and columns.

It is written in torch, whose threads can be limited, so that the result does not depend on the number of cores.
"""

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from rs_gym.checks import Floats

_MOMENTUM = 0.9
_MEMORY = 0.99
_UPDATES_FOR_EACH_BASIS = 10
_FLOOR = 1e-3  # It keeps directions in which nothing has varied, such as a dead unit's, from wandering.


def new_state(rows: int, columns: int) -> dict[str, Floats]:
    return {
        "momentum": np.zeros((rows, columns)),
        "squares": np.zeros((rows, columns)),
        "left": np.zeros((rows, rows)),
        "right": np.zeros((columns, columns)),
        "left_basis": np.eye(rows),
        "right_basis": np.eye(columns),
    }


def direction(state: dict[str, Floats], gradient: NDArray[np.floating], update: int) -> Floats:
    """Take in the gradient of this update, counted from 0, and return the step for a learning rate of 1."""
    held = {name: torch.from_numpy(array) for name, array in state.items()}  # They share their memory.
    slopes = torch.tensor(gradient, dtype=torch.float64)
    held["left"].lerp_(slopes @ slopes.T, 1 - _MEMORY)
    held["right"].lerp_(slopes.T @ slopes, 1 - _MEMORY)
    if update % _UPDATES_FOR_EACH_BASIS == 0:
        _turn_the_bases(held)

    left = held["left_basis"]
    right = held["right_basis"]
    held["momentum"].lerp_(slopes, 1 - _MOMENTUM)
    held["squares"].lerp_((left.T @ slopes @ right) ** 2, 1 - _MEMORY)
    momentum = left.T @ held["momentum"] @ right / (1 - _MOMENTUM ** (update + 1))
    deviations = (held["squares"] / (1 - _MEMORY ** (update + 1))).sqrt()
    step = momentum / (deviations + _FLOOR * deviations.mean() + 1e-30)
    return np.asarray(left @ step.clamp(-1, 1) @ right.T)


def _turn_the_bases(held: dict[str, Tensor]) -> None:
    """The mean squares follow, as if the entries in the old bases were uncorrelated."""
    left = torch.linalg.eigh(held["left"]).eigenvectors
    right = torch.linalg.eigh(held["right"]).eigenvectors
    held["squares"].copy_((left.T @ held["left_basis"]) ** 2 @ held["squares"] @ (held["right_basis"].T @ right) ** 2)
    held["left_basis"].copy_(left)
    held["right_basis"].copy_(right)
