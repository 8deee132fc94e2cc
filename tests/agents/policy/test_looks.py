import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats

from helpers import observation, random_observation
from policy_cases import column, in_order, lively_networks, plain_scores, records_of
from rs_agents.policy.inputs import Own
from rs_agents.policy.rule import DEPTHS, look_for_merits, look_for_shares, pack
from rs_agents.policy.sheet import NOISE
from rs_agents.policy.weights import load_networks
from rs_baselines import make_policy
from rs_gym import Belief, RankingSelectionEnv, make_problem

NETWORKS = lively_networks()
PARAMS = pack(NETWORKS, 96)
beliefs = st.builds(random_observation, st.integers(0, 10_000), st.integers(2, 60))


def scores(look, seen, known=False, params=PARAMS):
    arms, run = records_of(seen, known)
    look(arms, run, params)
    return in_order(arms, arms["score"])


def feature(seen, name, known=True):
    arms, run = records_of(seen, known)
    view = look_for_shares(arms, run, PARAMS)[0]
    return in_order(arms, column(view, Own._fields.index(name), len(arms)))


def unsquashed(x):
    return x / (1 - np.abs(x) / 4)


@given(beliefs, st.booleans())
def test_both_networks_agree_with_their_plain_form(seen, known):
    arms, run = records_of(seen, known)
    k = len(arms)
    sampler, selector = (torch.tensor(NETWORKS[name], dtype=torch.float64) for name in DEPTHS)

    view = look_for_shares(arms, run, PARAMS)[0]
    assert arms["score"] == pytest.approx(special.softmax(plain_scores(view, k, sampler, 3).numpy()), rel=1e-3)

    view = look_for_merits(arms, run, PARAMS)[0]
    leads = (arms["mean"] - arms["mean"].max()) / (view.unit * view.field.lead_error)
    assert arms["score"] == pytest.approx(leads + plain_scores(view, k, selector, 4).numpy(), abs=1e-3)


def test_the_lookahead_value_is_the_knowledge_gradient_of_a_share_of_the_rest():
    means = np.array([0.0, 0.4, 0.5, 0.1])
    counts = np.array([5, 20, 9, 3])
    deviations = np.array([1.0, 2.0, 1.0, 0.5])
    variances = deviations**2 / counts
    steps = variances / np.sqrt(variances + deviations**2 / (1 + 2 * 40 / 4))
    z = np.array([0.5, 0.1, 0.1, 0.4]) / steps
    values = np.log(steps * (stats.norm.pdf(z) - z * stats.norm.sf(z)))

    found = feature(observation(means, counts, deviations, remaining=41), "lookahead_value")
    assert unsquashed(2 * (found - 1)) == pytest.approx(values - values.max(), abs=0.01)


def test_leads_are_in_each_arms_own_errors():
    seen = observation([1.0, 0.0, 0.5], [4, 16, 25], [1.0, 2.0, 1.0])
    assert unsquashed(feature(seen, "lead_in_own_errors")) == pytest.approx([1.0, -2.0, -2.5], abs=1e-3)
    assert feature(seen, "leads").tolist() == [1, 0, 0]


def test_an_estimated_variance_from_few_samples_is_drawn_towards_the_others_and_a_known_one_is_not():
    seen = observation([0.0] * 6, [2, 400, 400, 400, 400, 400], [0.01, 0.1, 1, 1, 1, 1])
    ratios = {}
    for known in (True, False):
        arms, run = records_of(seen, known)
        view = look_for_shares(arms, run, PARAMS)[0]
        ratios[known] = in_order(arms, column(view, NOISE, 6) * view.unit**2 / arms["noise_variance"])
    assert ratios[True] == pytest.approx(1, abs=1e-3)
    assert ratios[False][0] > 100
    assert ratios[False][1:] == pytest.approx(1, abs=0.06)


@given(beliefs, st.sampled_from([(1e6, 1.0), (-3.0, 1e-6), (0.0, 1e9)]), st.randoms())
def test_location_scale_and_order_do_not_matter(seen, change, random):
    shift, scale = change
    belief = Belief.from_observation(seen)
    order = random.sample(range(len(belief.means)), len(belief.means))
    deviations = scale * belief.noise_variances[order] ** 0.5
    moved = observation(shift + scale * belief.means[order], belief.counts[order], deviations)
    for look in (look_for_shares, look_for_merits):
        assert scores(look, moved) == pytest.approx(scores(look, seen)[order], abs=2e-3)


@given(st.integers(0, 10_000), st.integers(2, 40), st.booleans())
def test_extreme_beliefs_give_shares_and_merits(seed, k, known):
    rng = np.random.default_rng(seed)
    counts = np.rint(10 ** rng.uniform(0.3, 8, k))
    seen = observation(rng.normal(size=k) * 10 ** rng.uniform(-14, 17, k), counts, 10 ** rng.uniform(-14, 17, k))
    shipped = pack(load_networks(), 96)
    assert scores(look_for_shares, seen, known, shipped).sum() == pytest.approx(1, abs=1e-4)
    assert np.isfinite(scores(look_for_merits, seen, known, shipped)).all()


@given(beliefs)
def test_under_a_prior_the_merits_rank_as_the_posterior_means(seen):
    belief = Belief.from_observation(seen)
    with_a_prior = belief._replace(precisions=belief.precisions + 0.5).to_observation()
    assert np.array_equal(np.argsort(scores(look_for_merits, with_a_prior, known=True)), np.argsort(belief.means))


@pytest.mark.parametrize("k", [7, 90])
def test_any_part_of_a_stretch_follows_the_shares(k):
    problem = make_problem(means=np.linspace(0, 0.3, k), budget=100_000, initial_samples=100)
    env = RankingSelectionEnv(problem)
    policy = make_policy("learned", looks=4, problem=problem)
    seen = env.reset(seed=0)[0]
    shares = scores(look_for_shares, seen, True, policy.params)
    counts = np.zeros(k)
    for _ in range(400):
        action = policy.predict(seen)[0]
        counts[action] += 1
        seen = env.step(action)[0]
        # Sainte-Laguë's apportionment: some multiple of the shares rounds to the counts.
        assert ((counts - 0.5) / shares).max() <= ((counts + 0.5) / shares).min() * (1 + 1e-4)
