"""The Gymnasium environment."""

import copy
import operator
from typing import Any, Self

import gymnasium as gym
import numpy as np
from gymnasium.error import ResetNeeded

from rs_gym import checks
from rs_gym.checks import Flags, Floats, InputError
from rs_gym.envs.extras import Extras, of_one
from rs_gym.envs.resets import SEEDS, checked_options, checked_seed, unasked_seed
from rs_gym.envs.spaces import marked_space_of
from rs_gym.envs.specs import HasPortableSpec, revive
from rs_gym.episodes.making import Dynamics, episodes_from_keywords
from rs_gym.episodes.naming import NamingSeveral, one_at_a_time
from rs_gym.episodes.render import RENDER_MODES
from rs_gym.problems.mixture import Mixture
from rs_gym.problems.problem import Problem

_ONLY_ROW = np.zeros(1, np.int64)


class RankingSelectionEnv(HasPortableSpec, gym.Env[Floats, Any]):
    """Spend a budget of noisy samples on k alternatives, so as to select the best.

    Observation: a float64 vector of length 4k + 1, with the posterior means, posterior precisions, noise
    variances, sample counts and remaining budget. `Belief.from_observation` names the parts.

    Action: the alternative to sample next.

    Reward: 0 until the last step, unless `dense`. That step is `terminated`, and its `info` holds
    `is_success`, `opportunity_cost`, `selected` and `best`.

    After `reset(seed=s)` the episodes are replications 0, 1, 2, ... of `evaluate(..., seed=s)`, and
    `options={"replication": m}` jumps to one. A keyword that you give overrides the named problem's own value.
    Numbers must lie within ±10¹⁸, and a standard deviation must be 0 or at least 10⁻¹⁴.

    Args:
        problem: a registered name or a `Problem`. For another problem in each episode, give "benchmark/train",
            "mixed", a suite's name, a list, or `function(rng) -> Problem`.
        num_alternatives: k, from 2 to 1,000,000. It is 10, unless a list that you give sets it.
        budget: all samples, the initial ones included. It is 100, and at most 10⁹.
        prior_mean, prior_std: a number, or one for each alternative; 0 and 1. Each episode draws its true means
            from this prior.
        means: fixed true means instead. The prior is then flat, unless you give one.
        noise_std: of normal outputs: a number, or one for each alternative; 2.
        distribution: "normal" (the default), "bernoulli", "exponential" or "poisson".
        known_variance: if false, agents see estimates of the noise only. It is true, except with a `source`.
        initial_samples: of each alternative, taken inside `reset`. By default, the fewest that give every
            alternative a finite posterior variance.
        minimize: the lowest mean is the best. Agents then see negated outputs, and reports use your sign.
        shuffle: permute the alternatives in each episode. It is true for named fixed means and for a `source`.
        reward: "opportunity_cost" (the default), "pcs", "posterior_opportunity_cost" or "posterior_pcs".
            A cost is paid as a negative reward.
        dense: pay the change in the posterior reward at each step. The return stays the same.
        selection: "posterior_mean" (the default), or "agent", for one more action that names the choice. With `top`
            there are m, and an alternative that has been named is shown as the worst.
        top: select the best m, and not the best one. PCS is then for the exact set, the cost is the shortfall in
            the sum of the means, and `selected` and `best` are arrays.
        aim: an `Aim` of your own, in place of the best. `selected` and `best` are then boolean arrays.
        belief: "classic", which is that of `select`, or a `RunsBelief` or a `BeliefModel` of your own. It gives the
            observation's means and precisions, the selection and the posterior rewards. The default is the compiled
            tracker, which is far quicker.
        source: a `Replay` or a `Simulator` to draw the outputs from, or for several a `NormalOutputs` or an
            `OutputTable`.
        objective, constraints, pareto, assurance: what is asked of several outputs, as for `select`. The observation
            then has a row for each, and `selected` and `best` are boolean arrays.
        paired: give the r-th sample of every alternative the same scenario. The belief then has a flat prior and
            estimated variances, and shows them with the scenario's effect taken out.
        factors: True, the names of some, or a `Factors`. The belief then learns across the designs, and the budget may
            be far below their number. It places the first 30% of the samples itself.
        correlation: under pairing, between any two alternatives' normal outputs; 0.5.
        name, labels: what reports call the problem and its alternatives.
        max_alternatives: pad the observation to this many, so that k may vary.
        reference: a policy that plays the same random numbers. Its return is taken off the last reward.
        expert: a policy whose action on each observation is put in `info["expert"]`.
        info: a list of what `info` should hold at every step: "sample", the last output; "runs", the `Runs` so far;
            "action_mask"; and "outcome", the last step's keys, with values that reveal nothing until then.
        render_mode: "ansi" or "rgb_array". A frame has the 95% intervals and the counts of the best 50, and the
            last frame of an episode shows their true means.
        lattice: in `RankingSelectionCorrelated-v0`, the side lengths of an integer lattice; (10, 10). There
            `noise_std` is 1 and `budget` 40.
        decay, power, basis, coefficients: with `prior_mean` and `prior_std`, that lattice's `LatticePrior`.
        covariance: a `MatrixPrior` instead of a lattice, of up to 5,000 rows.
        correlated_prior: either prior, ready made.
    """

    metadata = {"render_modes": list(RENDER_MODES), "render_fps": 10}  # noqa: RUF012

    def __init__(
        self,
        problem: Any = "default",
        *,
        render_mode: str | None = None,
        expert: Any = None,
        info: Any = None,
        **keywords: Any,
    ) -> None:
        self.render_mode = render_mode and checks.one_of("render_mode", render_mode, RENDER_MODES)
        self._episodes = episodes_from_keywords(1, **revive({"problem": problem} | keywords))
        self._extras = Extras(self._episodes, info, expert)
        self.is_padded = self._episodes.is_padded
        self._use(one_at_a_time(self._episodes), self.problem.dense)
        self._started = self._running = False

    @property
    def problem(self) -> Problem:
        """The current episode's problem."""
        return self._episodes.problem_of(0)

    @property
    def drawn_from(self) -> Problem | Mixture:
        # Its one problem, or their distribution.
        return self._episodes.drawn_from

    def _use(self, dynamics: Dynamics, pays_each_step: bool, stages: int | None = None) -> None:
        self._extras.use(dynamics, stages)
        self.observation_space = marked_space_of(self._episodes, stages)
        self._is_flat = self._episodes.problem.question is None and not isinstance(dynamics, NamingSeveral)
        self._dynamics = dynamics
        self._pays_each_step = pays_each_step
        self._k = dynamics.action_masks().shape[1]
        self.action_space = gym.spaces.Discrete(self._k)

    def action_masks(self) -> Flags:
        """Which actions are alternatives of this episode. Action a on padding samples alternative a mod k."""
        return np.asarray(self._dynamics.action_masks()[0])

    def outputs_so_far(self, most: int) -> Floats:
        """Each alternative's first `most` outputs, the initial ones included. It is NaN for runs not yet made."""
        return np.asarray(self._extras.history.table(most)[0])

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Floats, dict[str, Any]]:
        episodes = self._episodes
        if episodes.is_imagined:
            raise InputError("A fork holds the rest of one episode, and cannot be reset. Fork the environment again.")
        replication = checked_options(options, "replication").get("replication")
        seed = None if seed is None else checked_seed(seed)
        replication = None if replication is None else checks.integer("replication", replication, 0)
        super().reset(seed=seed)
        if seed is not None or not self._started:
            episodes.seeds[0] = (unasked_seed(self) if seed is None else seed) % SEEDS
            episodes.replications[0] = -1
        episodes.replications[0] = episodes.replications[0] + 1 if replication is None else replication
        self._running = False  # A simulator may raise in the initial stage.
        self._dynamics.begin(_ONLY_ROW)
        self._started = self._running = True
        info = {} if self._extras.is_empty else of_one(self._extras.at_the_start(_ONLY_ROW))
        return self._observation(), info

    def step(self, action: Any) -> tuple[Floats, float, bool, bool, dict[str, Any]]:
        if not self._running:
            raise ResetNeeded("No episode is running: it has ended or not begun. Call reset() before step().")
        try:
            index = -1 if action.__class__ is bool else operator.index(action)
        except TypeError:
            index = -1
        if not 0 <= index < self._k:
            raise InputError(f"action must be a whole number from 0 to {self._k - 1}, not {checks.show(action)}.")
        episodes = self._episodes
        dynamics = self._dynamics
        has_ended = dynamics.step_one(index)
        info = {} if self._extras.is_empty else of_one(self._extras.after_a_step(_ONLY_ROW, np.array([index])))
        if not has_ended:
            reward = float(dynamics.pay_instalment(_ONLY_ROW)[0]) if self._pays_each_step else 0.0
            # This is `_observation`, without a call that the commonest step would notice.
            seen = episodes.observations[0].copy() if self._is_flat else episodes.seen()[0]
            return seen, reward, False, False, info
        self._running = False
        rewards, outcomes = dynamics.finish(_ONLY_ROW, np.array([index]))
        return self._observation(), rewards.item(), True, False, info | of_one(outcomes)

    def _observation(self) -> Floats:
        episodes = self._episodes
        observation: Floats = episodes.observations[0].copy() if self._is_flat else episodes.seen()[0]
        return observation

    def fork(self, seed: int) -> Self:
        """A copy of the episode so far, whose truth and future outputs are drawn from the belief.

        Use it for search and rollouts. A `deepcopy` replays the real future, so a planner that uses one cheats.
        """
        if not self._running:
            raise ResetNeeded("No episode is running: it has ended or not begun. Call reset() before fork().")
        rng = np.random.default_rng(checked_seed(seed))
        unchanging = (self.observation_space, self.spec, self.problem, self._episodes.drawn_from)
        fork = copy.deepcopy(self, {id(each): each for each in unchanging})
        fork._episodes.imagine(rng)
        return fork

    def render(self) -> Any:
        if self.render_mode is None:
            return None
        if not self._started:
            raise ResetNeeded("There is nothing to draw yet. Call reset() before render().")
        return self._episodes.picture(0, self.render_mode, not self._running)
