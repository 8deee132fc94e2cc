"""How an actor is shown a raw observation: as it saw them in training. Its spaces tell how that was."""

import dataclasses
import inspect
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from rs_gym.checks import Floats, Integers
from rs_gym.envs.views import View
from rs_gym.envs.wrappers import scale_free, scale_free_space
from rs_gym.marks import Marks, marks_on
from rs_gym.observation import Belief


def marks_of(actor: Any) -> Marks:
    """The marks of the environment that it was made for."""
    return marks_on(getattr(actor, "observation_space", actor))


def view_of(actor: Any) -> View | None:
    actions = _actions_of(actor)
    space = getattr(actor, "observation_space", None)
    return View.of_space(space, actions) or View.of_space(space, actions - 1) if actions > 1 else None


def _actions_of(actor: Any) -> int:
    """How many it chooses among, or gives a number to."""
    space = getattr(actor, "action_space", None)
    shape = getattr(space, "shape", None)
    return int(shape[0] if shape else getattr(space, "n", 0))


def _declares(actor: Any, ability: str) -> bool:
    return bool(getattr(getattr(actor, "policy", actor), ability, False))


def _takes_padding(actor: Any) -> bool:
    takes_masks = hasattr(actor, "predict") and "action_masks" in inspect.signature(actor.predict).parameters
    return takes_masks or marks_of(actor).is_padded or _declares(actor, "takes_padding")


class ObservationAdapter(NamedTuple):
    width: int
    """The alternatives that it has room for."""
    view: View | None
    is_scale_free: bool
    fit: bool

    @classmethod
    def of(cls, actor: Any, k: int, objectives: int = 0) -> "ObservationAdapter":
        """`objectives` are the problem's. A view of several outputs suits any number of them."""
        space = getattr(actor, "observation_space", None)
        view = view_of(actor)
        if view is not None and bool(view.objectives) != bool(objectives):
            return cls(view.width, view, False, False)
        view = view and dataclasses.replace(view, objectives=objectives)
        if view is not None and _declares(actor, "takes_any_width"):
            return cls(k, dataclasses.replace(view, width=k), False, True)
        if view is not None:
            return cls(view.width, view, False, k == view.width or (view.is_padded and k < view.width))
        shape = getattr(space, "shape", None)
        is_raw = shape is not None and len(shape) == 1 + (objectives > 0) and shape[-1] % 4 == 1
        width = k if shape is None else shape[-1] // 4 if is_raw else 0
        return cls(width, None, space == scale_free_space(width), k == width or (k < width and _takes_padding(actor)))

    def has_a_stop_action(self, actor: Any) -> bool:
        return _actions_of(actor) == (view_of(actor) or self).width + 1

    def __call__(self, observations: Floats, outputs: Floats | None = None) -> tuple[Any, NDArray[np.bool_], Integers]:
        """What the actor sees, which of its actions are alternatives, and the alternative that each one samples."""
        belief = Belief.from_observation(observations)
        if belief.means.shape[-1] < self.width:
            belief = belief.padded(self.width)
            observations = belief.to_observation()
        masks = belief.present if observations.ndim == 2 else belief.present[:, 0]
        if self.view is not None:
            shown, meanings = self.view(observations, outputs)
            return shown, masks, meanings
        meanings = np.arange(self.width) % masks.sum(axis=1, keepdims=True)
        return scale_free(observations) if self.is_scale_free else observations, masks, meanings
