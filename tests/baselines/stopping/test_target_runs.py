import numpy as np
import pytest
from scipy import stats

from rs_baselines import select


@pytest.mark.parametrize("paired", [False, True])
def test_the_default_reaches_a_target_in_fewer_runs_than_equal_allocation(paired):
    means = [0, 1, 1.5, 2, 2.2, 2.6]

    def runs(policy, seed):
        def simulate(i, rng):
            return means[i] + rng.normal(size=6)[i]

        return select(simulate, range(6), 4000, policy=policy, target_pcs=0.95, paired=paired, seed=seed).counts.sum()

    savings = [np.log(runs("equal", seed) / runs(None, seed)) for seed in range(30)]
    assert np.mean(savings) > 2 * stats.sem(savings)


@pytest.mark.parametrize("policy", [None, "kg"])
def test_a_target_is_not_reached_on_a_few_equal_differences(policy):
    def simulate(i, rng):
        return rng.normal() + i

    choice = select(simulate, [0, 1], 1000, paired=True, target_pcs=0.95, policy=policy)
    assert choice.stopped_early
    assert 99 <= choice.counts.min() <= choice.counts.max() < 250
    assert select(simulate, [0, 1], 60, paired=True, target_pcs=0.95, policy=policy).reached_target is False


def test_under_a_target_a_constant_design_gets_the_runs_that_a_policy_would_deny_it():
    choice = select(lambda i, rng: rng.normal(i) if i else -50.0, range(3), 1000, target_pcs=0.95, policy="kg")
    assert (choice.stopped_early, choice.counts[0] >= 99) == (True, True)
