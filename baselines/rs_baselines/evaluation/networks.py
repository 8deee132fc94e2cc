"""`as_policy`: a network of your own, at any number of alternatives."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rs_gym import checks
from rs_gym.checks import Floats, InputError, Integers
from rs_gym.envs.rows import meant_by, orders_of
from rs_gym.envs.views import View, by_alternative
from rs_gym.envs.wrappers import scale_free
from rs_gym.marks import Marks, marked, marks_on
from rs_gym.observation import Belief, count_alternatives, first_output
from rs_gym.stages import checked_stages

VIEWS = ("rows", "ranked", "runs", "scale_free", "raw")


class Network:
    """`predict` takes raw observations, with any padding. Make one with `as_policy`."""

    def __init__(self, function: Callable[[Any], Any], view: str, marks: Marks, name: str) -> None:
        self.function = function
        self.view = view
        self.name = name
        marked(self, marks)

    def __repr__(self) -> str:
        return f"as_policy({self.name}, view={self.view!r})"

    def predict(
        self, observation: Any, state: Any = None, deterministic: bool = True, outputs: Any = None, **_: Any
    ) -> tuple[Any, None]:
        """The view "runs" needs the `outputs`, as the environment's `outputs_so_far` gives them."""
        given = np.asarray(observation, np.float64)
        width = count_alternatives(given.shape)
        marks = marks_on(self)
        axes = 2 if marks.objectives else 1
        batch = given.reshape(-1, *given.shape[-axes:])
        if marks.most_runs and outputs is None:
            raise InputError(f"{self.name} sees the runs. Give outputs=env.outputs_so_far({marks.most_runs}).")
        outputs = np.reshape(outputs, (len(batch), width, -1)) if marks.most_runs else np.zeros((len(batch), width, 0))
        belief = Belief.from_observation(batch)
        sizes = Belief.from_observation(first_output(batch)).present.sum(axis=1)
        actions = np.full((len(sizes), width), -1, np.float32) if marks.stages else np.zeros(len(sizes), np.int64)
        if marks.is_padded:
            actions[:] = self._act(belief.to_observation(), outputs, deterministic, width)
        for k in () if marks.is_padded else np.unique(sizes).tolist():
            rows = np.flatnonzero(sizes == k)
            own = belief.first(k).to_observation()[rows]
            actions[(rows, slice(k)) if marks.stages else rows] = self._act(
                own, outputs[rows, :k], deterministic, width
            )
        return actions.reshape(given.shape[:-axes] + actions.shape[1:])[()], None

    def _act(self, observations: Floats, outputs: Floats, deterministic: bool, stop: int) -> NDArray[Any]:
        """The place after the last alternative stands for the action `stop`."""
        shown, orders = self._show(observations, outputs)
        answer = _answer_of(self.function, shown)
        count, k = orders.shape
        if marks_on(self).stages is not None:
            return by_alternative(self._scores(answer, observations, "a number", (k,)), orders).clip(-1, 1)
        if answer.shape == (count,) and answer.dtype.kind in "iu":
            if answer.min() < 0 or answer.max() > k:
                raise InputError(f"Its actions must lie from 0 to {k - 1}, and it gave {checks.show(answer)}.")
            places = answer.astype(np.int64)
        else:
            scores = self._scores(answer, observations, "one action, or a score", (k, k + 1))
            # The highest after Gumbel noise is a draw from the softmax. Callers seed the global generator.
            places = (scores if deterministic else scores + np.random.gumbel(size=scores.shape)).argmax(axis=1)  # noqa: NPY002
        return np.where(places == k, stop, meant_by(places % k, orders))

    @staticmethod
    def _scores(answer: NDArray[Any], observations: Floats, wanted: str, widths: tuple[int, ...]) -> Floats:
        count = len(observations)
        shapes = [shape for width in widths for shape in ((count, width), (count, width, 1))]
        if answer.shape not in shapes or answer.dtype.kind not in "iuf":
            raise InputError(
                f"For each of {count} observations it must give {wanted} for each of {widths[0]} alternatives, and it "
                f"gave the shape {answer.shape}."
            )
        scores = answer.reshape(count, -1).astype(float)
        scores[:, : widths[0]][~Belief.from_observation(first_output(observations)).present] = -np.inf
        if np.isnan(scores).any():
            raise InputError("It gave NaN as a score.")
        return scores

    def _show(self, observations: Floats, outputs: Floats) -> tuple[NDArray[Any], Integers]:
        if self.view in ("rows", "ranked", "runs"):
            marks = marks_on(self)
            k = observations.shape[-1] // 4
            view = View(self.view == "ranked", k, marks.is_padded, marks.objectives, marks.most_runs)
            return view(observations, outputs)
        orders = orders_of(first_output(observations), False)
        return scale_free(observations) if self.view == "scale_free" else observations, orders


def _answer_of(function: Any, shown: NDArray[Any]) -> NDArray[Any]:
    """A torch module gets a tensor like its weights. This finds one without importing torch."""
    weight = next(function.parameters(), None) if hasattr(function, "register_forward_hook") else None
    return np.asarray(from_tensor(function(shown if weight is None else weight.new_tensor(shown))))


def from_tensor(answer: Any) -> Any:
    if hasattr(answer, "detach"):
        return answer.detach().cpu().numpy()
    return np.asarray(answer) if hasattr(answer, "__dlpack__") else answer


def as_policy(
    function: Callable[[Any], Any],
    view: str = "rows",
    *,
    padded: bool = False,
    stages: int | None = None,
    selects: bool = False,
    name: str | None = None,
    objectives: int = 0,
    most_runs: int = 0,
) -> Network:
    """Enter a network in `evaluate`, `leaderboard` or `select`, at any number of alternatives.

    Args:
        function: from a batch of observations to a score for each alternative, of which the highest is sampled, or
            to one action for each observation. A torch module gets a tensor, and anything else a NumPy array.
            Under `deterministic=False` the scores are logits to draw from. In `evaluate_stopping`, one more score,
            or the action k, stops.
        view: "rows", of shape (batch, k, columns), or "ranked", "runs", "scale_free" or "raw".
        padded: it was trained with `max_alternatives`, or on problems of several sizes. It then gets the column
            `present`, and may see padding. Otherwise it never does.
        stages: it was trained in `RankingSelectionStaged-v0` with this many, and gives that environment's actions.
        selects: it was trained with `selection="agent"`, so it is asked for its choice once the budget is spent.
        name: what reports call it.
        objectives: it is for constraints or a trade-off, with this many objectives.
        most_runs: for the view "runs", that of the `RunsView` that it was trained behind.
    """
    if (view == "runs") != bool(most_runs) or (most_runs and objectives):
        raise InputError('The view "runs" and most_runs go together, and are for one output. Give both or neither.')
    if not callable(function):
        raise InputError(f"as_policy takes a function or a torch module, not {checks.show(function)}.")
    marks = Marks(
        is_padded=checks.flag("padded", padded),
        selects=checks.flag("selects", selects),
        stages=None if stages is None else checked_stages(stages),
        objectives=checks.integer("objectives", objectives, 0, 4),
        most_runs=checks.integer("most_runs", most_runs, 0),
    )
    name = str(name or getattr(function, "__name__", type(function).__name__))
    return Network(function, checks.one_of("view", view, VIEWS), marks, name)
