"""How an actor is shown a raw observation: as it saw them in training. Its spaces tell how that was."""

import inspect
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from rs_gym.checks import Floats, Integers
from rs_gym.envs.views import View
from rs_gym.envs.wrappers import scale_free, scale_free_space
from rs_gym.observation import Belief


def view_of(actor: Any) -> View | None:
    actions = _actions_of(actor)
    space = getattr(actor, "observation_space", None)
    return View.of_space(space, actions) or View.of_space(space, actions - 1) if actions > 1 else None


def _actions_of(actor: Any) -> int:
    return int(getattr(getattr(actor, "action_space", None), "n", 0))


class ObservationAdapter(NamedTuple):
    width: int
    """The alternatives that it has room for."""
    view: View | None
    is_scale_free: bool
    fit: bool

    @classmethod
    def of(cls, actor: Any, k: int) -> "ObservationAdapter":
        space = getattr(actor, "observation_space", None)
        view = view_of(actor)
        if view is not None:
            return cls(view.width, view, False, k == view.width or (view.is_padded and k < view.width))
        shape = getattr(space, "shape", None)
        width = k if shape is None else shape[0] // 4 if len(shape) == 1 and shape[0] % 4 == 1 else 0
        takes_masks = hasattr(actor, "predict") and "action_masks" in inspect.signature(actor.predict).parameters
        return cls(width, None, space == scale_free_space(width), k == width or (takes_masks and k < width))

    def has_a_stop_action(self, actor: Any) -> bool:
        return _actions_of(actor) == self.width + 1

    def __call__(self, observations: Floats) -> tuple[Any, NDArray[np.bool_], Integers]:
        """What the actor sees, which of its actions are alternatives, and the alternative that each one samples."""
        belief = Belief.from_observation(observations)
        if belief.means.shape[1] < self.width:
            belief = belief.padded(self.width)
            observations = belief.to_observation()
        masks = belief.present
        if self.view is not None:
            shown, meanings = self.view(observations)
            return shown, masks, meanings
        meanings = np.broadcast_to(np.arange(self.width), masks.shape)
        seen = scale_free(observations) if self.is_scale_free else observations
        return seen, masks, meanings if masks.all() else meanings % masks.sum(axis=1, keepdims=True)
