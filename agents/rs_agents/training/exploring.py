"""The policy as it plays in training: its shares are replaced by a few draws from them."""

import math

import numpy as np

from rs_agents.files import Arrays
from rs_agents.lanes import WIDTH
from rs_agents.policy.acting import DEPTHS, HEADER, PARAMS_SIZE, SELECTOR_START, aligned_zeros, look_for_shares, pack
from rs_agents.policy.shares import is_look_due, next_due, start_a_stretch, stretch_length
from rs_agents.policy.skewness import after_a_sample, before_a_sample
from rs_agents.training.gradients import add_gradient, transposed
from rs_baselines.toolkit import Fields, ignore_variances, layout, need_variances, next_word
from rs_gym.checks import Floats
from rs_gym.engine import variates
from rs_gym.engine.jit import jit, lean
from rs_gym.engine.records import Arms, Run
from rs_gym.moved import keep_former_names

_NO_SHARE = 1e-12

# Its `params` are the policy's own, then the transposed weights, and then the gradient. All three are laid out alike.
TURNED = PARAMS_SIZE
GRADIENT = 2 * PARAMS_SIZE


@layout
class TrialHeader(Fields):
    looks: float
    draws: float
    """How many replace the shares, for each contender and one more."""
    trial: int
    is_blind: bool
    """Whether it sees no single outputs, as when they come in batches."""
    excess_cost: float
    """0, or in a trial that is played again to learn from it, how much it counts against its draws."""


def exploring_params(networks: Arrays, looks: float, draws: float) -> Floats:
    params = aligned_zeros(3 * PARAMS_SIZE)
    params[:TURNED] = pack(networks, looks)
    params[TURNED:GRADIENT] = pack({name: transposed(networks[name], depth) for name, depth in DEPTHS.items()}, looks)
    params[1] = draws
    return params


def gradients_in(params: Floats) -> Arrays:
    parts = np.split(params[GRADIENT:], [HEADER, SELECTOR_START])[1:]
    return {name: part.view(np.float32).reshape(-1, WIDTH) for name, part in zip(DEPTHS, parts, strict=True)}


@lean
def explore(arms: Arms, run: Run, params: Floats) -> int:
    """The rule."""
    after_a_sample(arms, run)
    if is_look_due(run):
        need_variances(arms, run)
        length = min(stretch_length(run, len(arms), TrialHeader(params).looks), run.remaining)
        _draw_shares(arms, run, params, length)
        start_a_stretch(arms, run, length)
        ignore_variances(run)
    chosen = next_due(arms, run)
    if not TrialHeader(params).is_blind:
        before_a_sample(arms, run, chosen)
    return chosen


@jit
def _draw_shares(arms: Arms, run: Run, params: Floats, length: int) -> None:
    header = TrialHeader(params)
    view, units = look_for_shares(arms, run, params)
    cumulative = np.empty(len(arms))
    running = 0.0
    for i, arm in enumerate(arms):
        running += arm.score
        cumulative[i] = running

    # The count must not follow the shares. If it fell as they narrowed, narrow shares would make narrower ones pay.
    count = min(math.ceil(header.draws * (1 + view.field.contenders)), length)
    drawn = np.zeros(len(arms))
    word = variates.child(next_word(run), header.trial)
    for number in range(count):
        drawn[np.searchsorted(cumulative, running * variates.uniform(variates.child(word, number)))] += 1

    if header.excess_cost:
        slopes = np.empty(len(arms))  # Of the draws' log probability, in each score.
        for i, arm in enumerate(arms):
            slopes[i] = header.excess_cost * (drawn[i] - count * arm.score)
        add_gradient(slopes, view.sheet, units, params[TURNED + HEADER :], params[GRADIENT + HEADER :])
    for i, arm in enumerate(arms):
        arm.score = max(drawn[i] / count, _NO_SHARE)


keep_former_names(__name__)
