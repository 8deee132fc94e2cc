"""Each rule against its definition, written out independently."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, special, stats

from helpers import assert_lower, observation, play, random_observation
from rs_baselines import evaluate, make_policy
from rs_baselines.policies.correlated import candidate_set, log_knowledge_gradients
from rs_baselines.student import log_student_loss
from rs_gym import Belief, InputError, RankingSelectionEnv, make_problem

seeds = st.integers(0, 10_000)
Z = np.linspace(-40, 40, 160_001)


def act(name, seen, **keywords):
    return make_policy(name, seed=0, **keywords).predict(seen)[0]


def frequencies(name, seen, draws=20_000, **keywords):
    return np.bincount(act(name, np.tile(seen, (draws, 1)), **keywords), minlength=len(seen) // 4) / draws


def assert_frequencies(found, expected, draws=20_000):
    expected = np.asarray(expected)
    assert (np.abs(found - expected) <= 4 * np.sqrt(expected * (1 - expected) / draws) + 1e-4).all()


def excess(shortfall, std):
    """E max(std·Z − shortfall, 0) by quadrature."""
    return np.array(
        [
            integrate.trapezoid(np.maximum(s * Z - d, 0) * np.exp(-Z * Z / 2), Z)
            for d, s in zip(shortfall, std, strict=True)
        ]
    )


def parts(seen):
    belief = Belief.from_observation(seen)
    best = belief.means.argmax()
    rivals = np.array([np.delete(belief.means, i).max() for i in range(len(belief.means))])
    return belief.means, belief.variances, belief.noise_variances, belief.counts, best, np.abs(belief.means - rivals)


def by_definition(name, seen):
    m, v, noise, n, b, gaps = parts(seen)
    others, shortfall = np.arange(len(m)) != b, m[b] - m
    wants_best = n[b] ** 2 / noise[b] < np.sum((n**2 / noise)[others])

    def cei(counts):
        spread = np.sqrt(noise / counts + noise[b] / counts[b])
        return others * (spread * stats.norm.pdf(shortfall / spread) - shortfall * stats.norm.sf(shortfall / spread))

    def separation(counts):
        return np.where(others, shortfall**2 / (noise / counts + noise[b] / counts[b]), np.inf)

    if name in ("kg", "kg-lookahead"):
        samples = 1 if name == "kg" else 1 + 2 * (seen[-1] - 1) / len(m)
        return excess(gaps, np.sqrt(v - noise / (n + samples))).argmax()
    if name in ("ei", "aomap"):
        xi = np.sum(noise[b] * noise[others] / shortfall[others] ** 4) ** -0.25
        return excess(shortfall + (name == "aomap") * ~others * xi * np.sqrt(noise[b]), np.sqrt(v)).argmax()
    if name == "ttei:beta=0":
        leader = excess(shortfall, np.sqrt(v)).argmax()
        return np.where(np.arange(len(m)) == leader, 0, excess(m[leader] - m, np.sqrt(v + v[leader]))).argmax()
    if name in ("mcei", "bold"):
        return b if wants_best else cei(n).argmax() if name == "mcei" else separation(n).argmin()
    if name == "gcei":
        return np.argmin([cei(n + 1e-4 * step).sum() - cei(n - 1e-4 * step).sum() for step in np.eye(len(m))])
    if name == "aoap":
        return np.argmax([separation(n + step).min() for step in np.eye(len(m))])
    return np.argmax(ocba_weights(seen) / n)


def ocba_weights(seen):
    _, _, noise, _, b, gaps = parts(seen)
    beta = noise / gaps**2
    beta[b] = np.sqrt(noise[b] * np.sum(np.delete(beta**2 / noise, b)))
    return beta / beta.sum()


@pytest.mark.parametrize(
    "name", ["kg", "kg-lookahead", "ei", "aomap", "ttei:beta=0", "mcei", "gcei", "bold", "aoap", "ocba-d"]
)
@given(seed=seeds)
def test_a_deterministic_rule_follows_its_definition(name, seed):
    assert act(name, random_observation(seed)) == by_definition(name, random_observation(seed))


@pytest.mark.parametrize("name", ["kg", "gcei", "mcei"])
def test_far_apart_means_do_not_underflow(name):
    assert act(name, observation([-60, -50, -40, 0], [1000, 1000, 900, 5000])) == 2


def test_ocba_r_draws_from_the_fractions():
    assert_frequencies(frequencies("ocba-r", random_observation(1)), ocba_weights(random_observation(1)))


def test_ocba_fills_a_stage_by_hand():
    # With two designs the fractions are 1 : 3, so 20 + 20 samples end as 10 and 30, and 60 as 15 and 45.
    for budget, counts in ((40, [10, 30]), (60, [15, 45])):
        result = evaluate("ocba", make_problem(means=[0, 1], noise_std=[1, 3], budget=budget), replications=5)
        assert result.allocation * budget == pytest.approx(counts)


@pytest.mark.parametrize(
    ("name", "budget", "fewest"), [("ocba-d", 200, 10), ("ocba-d", 12, 6), ("ocba-d+", 300, 30), ("ocba+", 15, 2)]
)
def test_warm_ups_and_how_they_shrink(name, budget, fewest):
    result = evaluate(name, make_problem(means=[0, 1], noise_std=[1, 1000], budget=budget), replications=5)
    assert result.allocation[0] * budget == pytest.approx(fewest)


def chances_of_being_best(seen):
    m, v, *_ = parts(seen)
    x = np.linspace((m - 12 * v**0.5).min(), (m + 12 * v**0.5).max(), 40_001)[:, None]
    log_below = stats.norm.logcdf(x, m, v**0.5)
    others_below = log_below.sum(axis=1, keepdims=True) - log_below
    step = np.log(x[1] - x[0])
    probabilities = special.logsumexp(others_below + stats.norm.logpdf(x, m, v**0.5), axis=0) + step
    return probabilities, special.logsumexp(others_below + stats.norm.logsf(x, m, v**0.5), axis=0) + step


@pytest.mark.parametrize(
    "seen",
    [random_observation(2), observation([0, 0.005, 0.01, 1], 400, [1, 1.01, 1, 1])],
    ids=["diffuse", "concentrated"],
)
def test_thompson_rules_have_their_exact_probabilities(seen):
    chances = np.exp(chances_of_being_best(seen)[0])
    challengers = sum(
        chances[i] * np.where(np.arange(len(chances)) == i, 0, chances) / np.delete(chances, i).sum()
        for i in range(len(chances))
    )
    assert_frequencies(frequencies("ts", seen), np.minimum(chances, 1))
    assert_frequencies(frequencies("ttts", seen, beta=0.3), 0.3 * chances + 0.7 * challengers)


def test_thompson_draws_from_the_conjugate_posterior():
    # Beta(1, 3) beats Beta(2, 1) with probability 1/10; normal beliefs with those moments give 0.086.
    means, weights = np.array([1 / 4, 2 / 3]), np.array([4, 3])
    noise = means * (1 - means)
    seen = Belief(means, (weights + 1) / noise, noise, weights - 2, 5).to_observation()
    problem = make_problem(distribution="bernoulli", num_alternatives=2)
    assert_frequencies(frequencies("ts", seen, 100_000, problem=problem), [0.1, 0.9], 100_000)


@given(seeds, st.sampled_from([0.1, 1, 10, 300]))
def test_top_two_probability_and_value_agree_with_quadrature(seed, concentration):
    m, _, noise, n, *_ = parts(random_observation(seed))
    seen = observation(m, np.ceil(n * concentration), noise**0.5)
    for name, scores in zip(("ttps", "ttvs"), chances_of_being_best(seen), strict=True):
        assert scores[[act(name, seen, beta=1), act(name, seen, beta=0)]] == pytest.approx(
            np.sort(scores)[:-3:-1], abs=0.01
        )


@pytest.mark.parametrize("dof", [2, 3, 9, 100, 5000])
@pytest.mark.parametrize("x", [0, 0.5, 1.7, 1.8, 6, 30])
def test_the_student_loss_agrees_with_quadrature(x, dof):
    law = stats.t(dof)
    relative = integrate.quad(lambda u: u * np.exp(law.logpdf(x + u) - law.logpdf(x)), 0, np.inf, epsabs=0, limit=200)[
        0
    ]
    assert log_student_loss(float(x), float(dof)) == pytest.approx(np.log(relative) + law.logpdf(x), abs=1e-6)


@pytest.mark.parametrize("seed", range(8))
def test_ll1_maximises_the_expected_rise_under_students_t(seed):
    m, _, noise, n, _, gaps = parts(random_observation(seed))
    n = n // 3
    steps = np.sqrt(noise / (n * (n + 1)))
    rises = [
        stats.t(dof, scale=s).expect(lambda x, d=d: x - d, lb=d) for dof, s, d in zip(n - 1, steps, gaps, strict=True)
    ]
    assert act("ll1", observation(m, n, noise**0.5)) == np.argmax(rises)


def spend_without_learning(policy, means, counts, noise_std, samples):
    counts = np.array(counts)
    for remaining in range(samples, 0, -1):
        counts[policy.predict(observation(means, counts, noise_std, remaining))[0]] += 1
    return counts


@pytest.mark.parametrize("known", [True, False])
def test_llb_follows_its_formula_and_drops_the_hopeless(known):
    means, std = np.array([-9, 0.2, 0.5, 1]), np.array([1, 2, 1, 3])
    v = std**2 / 10
    spread = np.sqrt(v[:3] + v[3])
    x, dof = (1 - means[:3]) / spread, spread**4 / (v[:3] ** 2 / 9 + v[3] ** 2 / 9)
    gamma = (stats.norm.pdf(x) if known else (dof + x * x) / (dof - 1) * stats.t.pdf(x, dof)) / spread
    weights = (std * np.sqrt([*gamma, gamma.sum()]))[1:]
    policy = make_policy("llb", problem=make_problem(means=means, known_variance=known))
    assert spend_without_learning(policy, means, [10] * 4, std, 1000) == pytest.approx(
        [10, *(1030 * weights / weights.sum())], abs=1
    )


@pytest.mark.parametrize(
    ("name", "budget", "counts"),
    [("successive-rejects", 100, [16, 21, 31.5, 31.5]), ("sequential-halving", 96, [12, 12, 36, 36])],
)
def test_elimination_schedules_by_hand(name, budget, counts):
    result = evaluate(name, make_problem(means=[0, 1, 2, 3], noise_std=0.001, budget=budget), replications=400)
    assert result.allocation * budget == pytest.approx(counts, abs=0.1)
    assert result.pcs == 1


def test_two_phase_selects_on_the_second_phase_alone():
    result = evaluate(
        "two-phase:alpha0=0.5", make_problem(means=[0.5, 0], noise_std=[3, 1], budget=80), replications=20_000
    )
    assert result.allocation * 80 == pytest.approx([50, 30])
    assert result.pcs == pytest.approx(stats.norm.cdf(0.5 / np.sqrt(9 / 30 + 1 / 10)), abs=4 * result.pcs_se)


def test_two_phase_follows_the_deviations_whatever_the_means():
    problem = make_problem(means=[0, 5, 5.1], noise_std=[3, 2, 1], budget=150)
    assert evaluate("two-phase", problem, replications=5).allocation * 150 == pytest.approx([70, 50, 30])


@given(seeds)
def test_eb_tci_challenges_with_the_least_cost_plus_log_count(seed):
    m, v, _, n, b, _ = parts(seen := random_observation(seed))
    costs = np.where(np.arange(5) == b, np.inf, (m[b] - m) ** 2 / (2 * (v + v[b])) + np.log(n))
    assert [act("eb-tci", seen, coin="fixed", beta=beta) for beta in (0, 1)] == [costs.argmin(), b]


@pytest.mark.parametrize("name", ["eb-tci", "ttei:coin=information", "ttts:coin=information"])
def test_the_information_coin_follows_the_divergences(name):
    means, counts, std = np.array([0.4, 0]), np.array([10, 25]), np.array([1, 3])
    meeting = np.average(means, weights=counts / std**2)
    evidence = counts * (means - meeting) ** 2 / (2 * std**2)
    assert_frequencies(frequencies(name, observation(means, counts, std)), evidence / evidence.sum())


def test_ttts_tosses_the_information_coin_for_each_pair():
    _, v, *_ = parts(seen := random_observation(2))
    chances = np.exp(chances_of_being_best(seen)[0])
    pairs = np.outer(chances / (1 - chances), chances) * (1 - np.eye(5))
    expected = ((pairs + pairs.T) * v[:, None] / (v[:, None] + v)).sum(axis=1)
    assert_frequencies(frequencies("ttts:coin=information", seen), expected)


def adaptive_shares(name, seen):
    arms = make_policy(name).predict(seen)[1][0][0]
    arms = arms[np.argsort(arms["position"])]
    return (arms["score"] + arms["count"]) / (arms["count"].sum() + 1)


def test_faa_and_daa_have_the_authors_shares():
    means = -np.arange(10)
    expected = [0.3775, 0.3533, 0.1112, 0.0553, 0.0335, 0.0226, 0.0164, 0.0124, 0.0098, 0.0079]
    assert adaptive_shares("faa", observation(means, 3, 6, 970)) == pytest.approx(expected, abs=5e-5)
    assert adaptive_shares("daa", observation(means, [99] + [100] * 9, 6)) == pytest.approx(expected, abs=5e-5)
    counts = spend_without_learning(make_policy("faa"), means, [3] * 10, 6, 970)
    assert counts == pytest.approx(1000 * np.array(expected), abs=1)


@given(seeds, st.integers(2, 30), st.integers(1, 1000))
def test_budget_adaptive_shares_sum_to_one_and_tend_to_ocbas(seed, k, remaining):
    m, _, noise, *_ = parts(random_observation(seed, k))
    shares = adaptive_shares("faa", observation(m, 3, noise**0.5, remaining))
    assert (shares.sum(), min(shares.min(), 0)) == pytest.approx((1, 0), abs=1e-6)
    endless = observation(m, 3, noise**0.5, 1e15)
    assert adaptive_shares("faa", endless) == pytest.approx(ocba_weights(endless), abs=1e-3)


@pytest.mark.parametrize(
    ("name", "budget", "counts"),
    [
        # Rounds of 720 · (1/9, 4/27) among 8 and 4 take 10 and 26 each. The finalists share the other 536.
        ("fbkt:leftover=final", 720, [10] * 4 + [36] * 2 + [304] * 2),
        # The final's own share is 720 · 4/27, or 53 each.
        ("fbkt", 720, [10] * 4 + [36] * 2 + [89, 519]),
        # 9 each for seeding, then 648 · (1/9, 4/27) gives 9 and 24.
        ("fbkt:seeding=0.1,leftover=final", 720, [18] * 4 + [42] * 2 + [282] * 2),
        ("efg", 800, [90] * 7 + [170]),
        # 20 each, then groups of 1, 2 and 5 get 70 · 7 / (3 · 2ʳ) = 163, 81 and 40. The best takes the other 115.
        ("efg:seeding=0.2", 800, [60] * 5 + [101] * 2 + [298]),
    ],
)
def test_knockout_and_greedy_schedules_by_hand(name, budget, counts):
    problem = make_problem(means=range(8), noise_std=0.001, budget=budget)
    for seed in range(5):
        policy, env = make_policy(name, seed=seed), RankingSelectionEnv(problem, selection="agent")
        observations, _, info = play(env, lambda seen, policy=policy: policy.predict(seen)[0], seed)
        found = Belief.from_observation(observations[-1]).counts
        assert (sorted(found) if name.startswith("fbkt") else found.tolist(), info["selected"]) == (counts, 7)


@pytest.mark.parametrize("name", ["fbkt:seeding=0.5,leftover=final", "efg:seeding=0.5,greedy=0"])
def test_the_seeding_samples_do_not_count_in_the_selection(name):
    result = evaluate(name, make_problem(means=[0.3, 0], noise_std=1, budget=40), replications=20_000)
    assert result.pcs == pytest.approx(stats.norm.cdf(0.3 / np.sqrt(2 / 10)), abs=4 * result.pcs_se)


def test_static_fractions_follow_the_problems_order_despite_the_shuffle():
    result = evaluate("static:fractions=[1,1,1,1,6]", "avci/slippage-5", replications=5)
    assert result.allocation == pytest.approx([0.1, 0.1, 0.1, 0.1, 0.6])


def test_bold_samples_the_least_sampled_of_tied_leaders():
    assert act("bold", observation([1, 0.9, 1, 1], [9, 1, 4, 7])) == 2


@pytest.mark.parametrize("name", ["equal", "kg", "ei", "ocba", "gcei", "bold", "aoap", "aomap", "learned"])
def test_ties_favour_no_index(name):
    assert_frequencies(frequencies(name, observation([0, 0, 0, 0], 5)), [0.25] * 4)
    chosen = frequencies(name, observation([0, 0, 1, 0], [2, 2, 5000, 2]))
    assert_frequencies(chosen, [1 / 3, 1 / 3, 0, 1 / 3])


def test_rollout_improves_on_its_base():
    problem = make_problem(prior_std=[1, 1, 0.05, 0.05], budget=6)
    settings = {"replications": 3000, "curve_budgets": []}
    assert_lower(evaluate("rollout:base=random", problem, **settings), evaluate("random", problem, **settings))


@given(seeds, st.integers(1, 5))
def test_correlated_kg_factors_agree_with_quadrature(seed, rank):
    rng = np.random.default_rng(seed)
    root, means, noise = rng.normal(size=(5, rank)).round(), rng.normal(size=5).round(1), rng.uniform(0.5, 2, 5)
    covariance, z = root @ root.T, np.linspace(-9, 9, 20_001)
    for x, found in enumerate(log_knowledge_gradients(means, covariance, noise)):
        highest = (means + z[:, None] * covariance[x] / np.sqrt(noise[x] + covariance[x, x])).max(axis=1)
        assert np.exp(found) == pytest.approx(
            integrate.trapezoid(highest * stats.norm.pdf(z), z) - means.max(), abs=1e-6
        )


@given(seeds)
def test_correlated_kg_is_kg_under_a_diagonal_covariance(seed):
    m, v, noise, _, _, gaps = parts(random_observation(seed))
    step = v / np.sqrt(v + noise)
    z = gaps / step
    expected = np.log(step * (1 / np.sqrt(2 * np.pi) - z * special.erfcx(z / np.sqrt(2)) / 2)) - z * z / 2
    assert log_knowledge_gradients(m, np.diag(v), noise) == pytest.approx(expected, abs=1e-7)


def test_correlated_kg_beats_kg_on_a_smooth_lattice():
    problem = make_problem("lattice", lattice=(7, 7), budget=15)
    assert_lower(*(evaluate(name, problem, replications=1200, curve_budgets=[]) for name in ("ckg", "kg")))


def test_a_large_lattice_runs_on_a_candidate_set():
    assert evaluate(
        "ckg", make_problem("lattice", lattice=(250, 400), budget=3), replications=2
    ).allocation.sum() == pytest.approx(1)
    chosen = candidate_set(Belief.from_observation(observation(np.arange(1000), 1)), 40, np.random.default_rng(0))
    assert len(chosen) <= 40
    assert set(range(990, 1000)) <= set(chosen)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("kgg", "Did you mean 'kg'"),
        ("ttts:bta=1", "Did you mean 'beta'"),
        ("ttts:beta=2", "between 0 and 1"),
        ("ttts:beta", "as in ttts:beta=0.7"),
        ("ocba:n0=2.5", "whole number"),
        ("ttei:coin=informed", "Did you mean 'information'"),
        ("equal+", "has no [+] form"),
        ("kg++", "Did you mean 'kg[+]'"),
        ("static:fractions=[1,-1]", "negative"),
        ("rollout:base=nope", "Unknown policy"),
    ],
)
def test_bad_parameters_are_named(text, message):
    with pytest.raises(InputError, match=message):
        make_policy(text)


@pytest.mark.parametrize("seen", [np.zeros(9), np.ones(8), np.full(9, np.nan), "text"])
def test_predict_refuses_what_is_no_belief(seen):
    with pytest.raises(InputError, match="observation"):
        make_policy("kg").predict(seen)
