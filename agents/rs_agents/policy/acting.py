"""The policy as a compiled rule. One network shares out the samples, and another makes the selection."""

import numpy as np

from rs_agents.files import Arrays
from rs_agents.lanes import WIDTH, eight_of, exp, highest, larger, total
from rs_agents.policy.features import View, view_of
from rs_agents.policy.network import Rows, rows_for, run_network
from rs_agents.policy.shares import is_look_due, next_due, start_a_stretch, stretch_length
from rs_agents.policy.sheet import MEAN, REAL, SCORE, read, write
from rs_agents.policy.skewness import after_a_sample, before_a_sample
from rs_baselines.toolkit import Fields, highest_score, ignore_variances, layout, need_variances
from rs_gym.checks import Floats
from rs_gym.engine.jit import inline, jit, merged
from rs_gym.engine.records import Arms, Run

SAMPLER_DEPTH = 3
SELECTOR_DEPTH = 4
DEPTHS = {"sampler": SAMPLER_DEPTH, "selector": SELECTOR_DEPTH}
SHAPES: dict[str, tuple[int, ...]] = {name: (rows_for(depth), WIDTH) for name, depth in DEPTHS.items()}
_NO_PRIOR = 1e-6

# `params` holds a header, and then both networks. Its float64 entries hold two weights each.
HEADER = 8
SELECTOR_START = HEADER + rows_for(SAMPLER_DEPTH) * WIDTH // 2
PARAMS_SIZE = SELECTOR_START + rows_for(SELECTOR_DEPTH) * WIDTH // 2


@layout
class NetworksHeader(Fields):
    looks: float


def pack(arrays: Arrays, looks: float) -> Floats:
    params = aligned_zeros(PARAMS_SIZE)
    params[0] = looks
    params[HEADER:] = np.concatenate([arrays[name].ravel() for name in SHAPES]).view(np.float64)
    return params


def aligned_zeros(size: int) -> Floats:
    """They start on a cache line, so that no row of weights straddles more lines than it must."""
    room = np.zeros(size + 8)
    start = -room.ctypes.data % 64 // 8
    return room[start : start + size]


@jit
def look_for_shares(arms: Arms, run: Run, params: Floats) -> tuple[View, Rows]:
    """Set each arm's score to its share of the next samples: the softmax of the sampler's scores."""
    view = view_of(arms, run)
    sheet = view.sheet
    write(sheet, len(sheet) - 1, SCORE, eight_of(-1e30))
    units = run_network(view, len(arms), params[HEADER:], SAMPLER_DEPTH)
    scores = eight_of(-1e30)
    for block in range(len(sheet)):
        scores = larger(scores, read(sheet, block, SCORE))
    top = highest(scores)
    shares = eight_of(0)
    for block in range(len(sheet)):
        write(sheet, block, SCORE, exp(read(sheet, block, SCORE) - top))
        shares += read(sheet, block, REAL) * read(sheet, block, SCORE)
    scale = 1 / total(shares)
    for i, arm in enumerate(arms):
        arm.score = scale * sheet[i >> 3, SCORE, i & 7]
    return view, units


@inline
def has_a_prior(view: View) -> bool:
    """A prior that is stated is believed, and then no selection beats the highest posterior mean."""
    return view.field.prior_share > _NO_PRIOR


@jit
def look_for_merits(arms: Arms, run: Run, params: Floats) -> tuple[View, Rows]:
    """Set each arm's score to its mean plus the selector's correction, both in standard errors of a lead."""
    view = view_of(arms, run)
    units = run_network(view, len(arms), params[SELECTOR_START:], SELECTOR_DEPTH)
    for i, arm in enumerate(arms):
        correction = 0.0 if has_a_prior(view) else view.sheet[i >> 3, SCORE, i & 7]
        arm.score = view.sheet[i >> 3, MEAN, i & 7] / view.field.lead_error + correction
    return view, units


@jit
def _look(arms: Arms, run: Run, params: Floats) -> None:
    """For callers that count no references, and so could not free what a look returns."""
    if run.remaining:
        look_for_shares(arms, run, params)
    else:
        look_for_merits(arms, run, params)


@merged
def act(arms: Arms, run: Run, params: Floats) -> int:
    after_a_sample(arms, run)
    if run.remaining == 0:
        need_variances(arms, run)
        _look(arms, run, params)
        return highest_score(arms)
    if is_look_due(run):
        need_variances(arms, run)
        _look(arms, run, params)
        start_a_stretch(arms, run, stretch_length(run, len(arms), NetworksHeader(params).looks))
        ignore_variances(run)
    chosen = next_due(arms, run)
    before_a_sample(arms, run, chosen)
    return chosen
