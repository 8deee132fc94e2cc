import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, special, stats

from helpers import assert_lower, assert_mean
from rs_baselines import NotApplicable, evaluate, leaderboard, theory
from rs_gym import InputError, make_problem

MEANS, STD = [1, 2, 3, 4], [1, 2, 1, 3]
OPTIMAL = {
    "normal": (MEANS, STD, [0.006984, 0.070881, 0.228405, 0.693731]),
    "bernoulli": ([0.3, 0.5, 0.6, 0.8], None, [0.040999, 0.133580, 0.416277, 0.409143]),
    "exponential": ([1, 2, 3, 5], None, [0.013670, 0.063793, 0.418337, 0.504200]),
    "poisson": ([1, 2, 3, 5], None, [0.030604, 0.088852, 0.415286, 0.465258]),
}
RATES = {
    "normal": lambda u, m: (u - m) ** 2 / 2,
    "bernoulli": lambda u, m: special.rel_entr(u, m) + special.rel_entr(1 - u, 1 - m),
    "exponential": lambda u, m: u / m - 1 - np.log(u / m),
    "poisson": special.kl_div,
}


def long_run(policy, budget=200_000, **keywords):
    problem = make_problem(**({"means": MEANS, "noise_std": STD} | keywords), budget=budget, initial_samples=20)
    return evaluate(policy, problem, replications=10, curve_budgets=[]).allocation


@pytest.mark.parametrize("family", OPTIMAL)
def test_glynn_juneja_has_the_known_values_and_bold_learns_them(family):
    means, std, fractions = OPTIMAL[family]
    assert theory.glynn_juneja(means, std, distribution=family) == pytest.approx(fractions, abs=1e-6)
    assert long_run("bold", means=means, noise_std=std, distribution=family) == pytest.approx(fractions, abs=0.005)
    lowest = theory.glynn_juneja(means, std, distribution=family, minimize=True)
    assert long_run("bold", means=means, noise_std=std, distribution=family, minimize=True) == pytest.approx(
        lowest, abs=0.005
    )


@given(st.sampled_from(list(RATES)), st.integers(0, 1000))
def test_the_rate_follows_its_definition_and_no_allocation_beats_the_optimum(family, seed):
    rng = np.random.default_rng(seed)
    means, shares, rate = np.sort(rng.uniform(0.05, 0.95, 4)), rng.dirichlet(np.ones(4)), RATES[family]
    outputs = {"means": means, "std": 1 if family == "normal" else None, "distribution": family}
    pairs = [
        optimize.minimize_scalar(
            lambda u, i=i: shares[3] * rate(u, means[3]) + shares[i] * rate(u, means[i]),
            bounds=(means[i], means[3]),
            options={"xatol": 1e-12},
        ).fun
        for i in range(3)
    ]
    assert theory.allocation_rate(shares, **outputs) == pytest.approx(min(pairs), rel=1e-6)
    best = theory.glynn_juneja(**outputs)
    assert theory.allocation_rate(0.99 * best + 0.01 * shares, **outputs) < theory.allocation_rate(best, **outputs)


def test_limits_by_hand():
    assert theory.ocba_fractions([0, 1, 2], [2, 1, 2]) == pytest.approx(np.array([1, 1, 5**0.5]) / (2 + 5**0.5))
    assert theory.ei_limit([0, 1, 2], [4, 1, 2]) == pytest.approx([0.8, 0.2, 0])
    assert theory.kg_limit([2, 1, 0], [2, 1, 2], minimize=True) == pytest.approx([0.25, 0.25, 0.5])


@pytest.mark.parametrize(
    ("policy", "limit"),
    [
        *[(name, theory.glynn_juneja) for name in ("mcei", "gcei")],
        *[(name, theory.ocba_fractions) for name in ("aomap", "ocba", "ocba-d", "ocba-r")],
        *[(f"{name}:alpha0=0.01", theory.ocba_fractions) for name in ("ocba+", "ocba-d+", "ocba-r+")],
        ("kg", theory.kg_limit),
    ],
)
def test_policies_converge_to_their_limits(policy, limit):
    # At these means the three limits are at least 0.03 apart.
    means, std = [1, 3, 3.2, 4], [3, 2, 1, 1.5]
    assert long_run(policy, means=means, noise_std=std) == pytest.approx(limit(means, std), abs=0.01)


@pytest.mark.parametrize("rule", ["ei", "kg"])
def test_deterministic_variants_equal_stepping_one_by_one(rule):
    gaps, std, counts = np.array([0.3, 0.2, 0.1, 0.1 * (rule == "kg")]), np.array([1, 2, 1.1, 3]), np.ones(4)
    for _ in range(496):
        step = std / np.sqrt(counts * (counts + 1 if rule == "kg" else 1))
        counts[np.argmax(step * stats.norm.pdf(gaps / step) - gaps * stats.norm.sf(gaps / step))] += 1
    assert theory.deterministic_counts(rule, [0.1, 0.2, 0.3, 0.4], std, 500).tolist() == counts.tolist()


def test_deterministic_ei_reaches_ocbas_ratios():
    means = np.array(MEANS) / 10
    others = theory.deterministic_counts("ei", means, STD, 1e100)[:3]
    assert others / others.sum() == pytest.approx(theory.ei_limit(means, STD)[:3], rel=0.02)


@pytest.mark.parametrize("minimize", [False, True])
@pytest.mark.parametrize("family", OPTIMAL)
def test_equal_allocation_agrees_with_its_exact_values(family, minimize):
    means, std, _ = OPTIMAL[family]
    outputs = {"distribution": family, "minimize": minimize}
    result = evaluate("equal", make_problem(means=means, noise_std=std, budget=20, **outputs), replications=50_000)
    assert_mean(result.opportunity_costs == 0, theory.static_pcs(5, means, std, **outputs))
    assert_mean(result.opportunity_costs, theory.static_opportunity_cost(5, means, std, **outputs))


def test_equal_allocation_on_default_agrees_with_the_closed_form():
    # The expected maximum of ten standard normals, times the share that ten samples each leave unseen.
    assert_mean(evaluate("equal", replications=50_000).opportunity_costs, 1.538753 * (1 - np.sqrt(2.5 / 3.5)))


def test_static_pcs_of_bernoulli_outputs_by_hand():
    assert theory.static_pcs([1, 2], [0.5, 0.6], distribution="bernoulli") == pytest.approx(0.5 * 0.92 + 0.5 * 0.18)


def test_exact_pfs_of_ds_and_rs_agrees_with_simulation():
    designs, problem = theory.TwoDesigns(0.5, 3, 1), make_problem(means=[0.5, 0], noise_std=[3, 1], budget=40)
    for name, pfs in (("static", designs.static_pfs(36, 4)), ("randomized-static", designs.randomized_pfs(0.9, 38))):
        assert_mean(evaluate(f"{name}:fractions=[0.9,0.1]", problem, replications=200_000).opportunity_costs > 0, pfs)


def test_rates_are_the_slopes_of_the_exact_probabilities():
    designs = theory.TwoDesigns(2, 3, 1)
    assert (designs.static_rate(), designs.equal_rate()) == pytest.approx((4 / 32, 4 / 40))
    assert designs.variance_driven_pfs_bound(40) == pytest.approx(designs.static_pfs(30, 10))

    def two_phase_pfs(budget):
        p, dof = np.linspace(0, 1, 20_001)[1:-1], 0.1 * budget - 1
        variance_ratio = (p / (1 - p) / 3) ** 2
        density = stats.f.pdf(variance_ratio, dof, dof) * 2 * variance_ratio / (p * (1 - p))
        return np.mean(density * stats.norm.sf(2 / np.sqrt((9 / p + 1 / (1 - p)) / (0.8 * budget))))

    for pfs, rate in (
        (lambda budget: designs.randomized_pfs(0.4, budget), designs.randomized_rate(0.4)),
        (two_phase_pfs, designs.two_phase_rate(0.2)),
    ):
        assert np.log(pfs(2000) / pfs(4000)) / 2000 == pytest.approx(rate, rel=0.01)


def test_the_warm_up_bound_is_its_geometric_sums_and_holds():
    r = np.arange(20, 5000)
    expected = np.exp(-r / 8).sum() + np.exp(-0.25 * r / 2).sum() + np.exp(-(2.5**2) * r / 8).sum()
    assert theory.warm_up_pfs_bound([3, 2, 0], [1, 1, 2], 300) == pytest.approx(expected)
    result = evaluate("ocba+", make_problem(means=[3, 2, 0], noise_std=[1, 1, 2], budget=900))
    assert 1 - result.pcs_interval[0] < theory.warm_up_pfs_bound([3, 2, 0], [1, 1, 2], 900) < 0.01


def test_the_one_stage_value_and_its_optimum():
    step = 1 / np.sqrt(5)
    one_sample = 0.3 + step * stats.norm.pdf(0.3 / step) - 0.3 * stats.norm.sf(0.3 / step)
    assert theory.one_stage_value([1, 0], [0, 0.3], 1, 2) == pytest.approx(one_sample, abs=1e-7)
    # With two alternatives the value grows with the summed variance of the two posterior means.
    best = max(range(11), key=lambda n: n / (n + 1) + (10 - n) / (10 - n + 9))
    assert theory.optimal_one_stage(10, [0, 0], 1, [1, 3])[0].tolist() == [best, 10 - best]


@given(st.lists(st.floats(0.001, 1), min_size=2, max_size=8), st.integers(8, 500))
def test_apportioning_spends_the_budget_as_the_static_policy_does(fractions, budget):
    counts = theory.apportion(fractions, budget)
    problem = make_problem(means=range(len(fractions)), budget=budget)
    reached = evaluate(f"static:fractions={fractions}", problem, replications=2).allocation * budget
    assert counts.sum() == budget
    assert counts == pytest.approx(reached, abs=1.001)


def test_dp_is_kg_with_two_alternatives_or_one_sample():
    for problem in ("exact/equal-2", "exact/unequal-2", make_problem("exact/unequal-3", budget=1)):
        dp, kg = (evaluate(name, problem, replications=2000, curve_budgets=[]) for name in ("dp", "kg"))
        assert np.array_equal(dp.opportunity_costs, kg.opportunity_costs)
        assert np.array_equal(dp.allocation, kg.allocation)


def test_the_optimum_for_two_alternatives_has_a_closed_form():
    found = theory.optimal_cost(make_problem("exact/equal-2"))
    assert found.opportunity_cost == pytest.approx((2**0.5 - np.sqrt(8 / 12 + 7 / 11)) / np.sqrt(2 * np.pi), abs=1e-6)
    assert found.error < 1e-5


def test_two_steps_with_three_alternatives_agree_with_nested_quadrature():
    problem = make_problem("exact/unequal-3", budget=2)
    means, variances, noise = np.array(problem.prior_mean), np.square(problem.prior_std), np.square(problem.noise_std)
    z, values = np.linspace(-8, 8, 4001), []
    for first in range(3):
        moved = means + np.outer(z, np.eye(3)[first]) * variances[first] / np.sqrt(variances[first] + noise[first])
        left = np.where(np.arange(3) == first, 1 / (1 / variances + 1 / noise), variances)
        step = left / np.sqrt(left + noise)
        x = np.abs(moved - np.column_stack([np.delete(moved, i, axis=1).max(axis=1) for i in range(3)])) / step
        gains = (step * (stats.norm.pdf(x) - x * stats.norm.sf(x))).max(axis=1)
        values.append(np.trapezoid((moved.max(axis=1) + gains) * stats.norm.pdf(z), z))
    everything_known = theory.one_stage_value([1e15] * 3, means, problem.prior_std, 1)
    assert theory.optimal_cost(problem).opportunity_cost == pytest.approx(everything_known - max(values), abs=2e-4)


def test_dps_value_agrees_with_simulating_it_and_nothing_beats_it():
    problem = make_problem("exact/unequal-3", budget=8)
    dp = evaluate("dp", problem, replications=60_000, curve_budgets=[])
    assert_mean(dp.opportunity_costs, theory.optimal_cost(problem).opportunity_cost)
    assert_lower(dp, evaluate("ts", problem, replications=60_000, curve_budgets=[]))
    for row in leaderboard(None, problem, replications=4000).rows():
        assert row["gap"] >= -2 * (row["gap_high"] - row["gap"])


def test_dp_beats_kg_where_planning_pays_and_reaches_the_optimum():
    # One sample of the first alternative is too noisy to change the choice, so KG overlooks it.
    problem = make_problem(prior_mean=[0, 2, 2], prior_std=[3, 0.4, 0.4], noise_std=[9, 0.6, 0.6], budget=8)
    dp, kg = (evaluate(name, problem, replications=30_000, curve_budgets=[]) for name in ("dp", "kg"))
    assert_lower(dp, kg)
    assert_mean(dp.opportunity_costs, theory.optimal_cost(problem).opportunity_cost)


def test_dp_refines_its_grid_for_a_wide_prior_or_refuses():
    hopeless = make_problem(prior_std=[100, 1, 1], noise_std=1, budget=12)
    for attempt in (theory.optimal_cost, lambda problem: evaluate("dp", problem)):
        with pytest.raises(InputError, match="narrow the widest prior"):
            attempt(hopeless)
    wide = make_problem(prior_std=[12, 1, 1], noise_std=1, budget=4)
    dp, kg = (evaluate(name, wide, replications=8000, curve_budgets=[]) for name in ("dp", "kg"))
    excess = dp.opportunity_costs - kg.opportunity_costs
    assert excess.mean() <= 3 * stats.sem(excess)
    assert_mean(dp.opportunity_costs, theory.optimal_cost(wide).opportunity_cost)


@given(st.floats(-1, 2.5), st.floats(-2.5, 1), st.integers(1, 4))
def test_the_stated_error_holds_or_the_optimum_is_refused(log_width, log_noise, budget):
    variances, noise = np.array([10.0**log_width, 1]) ** 2, 100.0**log_noise
    problem = make_problem(prior_std=variances**0.5, noise_std=noise**0.5, budget=budget)
    # With two alternatives, the best policy is the fixed split that leaves their difference least uncertain.
    left = min((1 / (1 / variances + np.array([n, budget - n]) / noise)).sum() for n in range(budget + 1))
    exact = (np.sqrt(variances.sum()) - np.sqrt(variances.sum() - left)) / np.sqrt(2 * np.pi)
    try:
        found = theory.optimal_cost(problem)
    except InputError as error:
        assert "widest prior" in str(error)
        assert log_width - log_noise > 2.5 or log_noise < -2.4
    else:
        assert abs(found.opportunity_cost - exact) <= found.error


@pytest.mark.parametrize(("k", "budget"), [(3, 100), (4, 5), (1000, 10**6)])
def test_a_larger_dp_is_refused_with_its_size(k, budget):
    with pytest.raises(NotApplicable, match=r"about .* GB"):
        evaluate("dp", make_problem(num_alternatives=k, budget=budget))


@pytest.mark.parametrize(
    ("means", "std", "message"), [([1, 1], 1, "tie"), ([1, 2], [0, 1], "variance"), ([1, 2], None, "std")]
)
def test_undefined_allocations_are_refused(means, std, message):
    with pytest.raises(InputError, match=message):
        theory.glynn_juneja(means, std)
