import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rs_gym import InputError, Runs


@given(st.integers(0, 10**6), st.sampled_from([1e-12, 1.0, 1e9]), st.sampled_from([0.0, 1e6]))
def test_the_summary_is_numpys_in_any_order(seed, scale, shift):
    rng = np.random.default_rng(seed)
    table = scale * (shift + rng.standard_normal((3, 7, 2)))
    runs = Runs(3)
    for design, scenario in rng.permutation([(i, r) for i in range(3) for r in range(7)]).tolist():
        runs.add(design, table[design, scenario], scenario)
    assert runs.means == pytest.approx(table.mean(axis=1), rel=1e-9, abs=1e-12 * scale)
    assert runs.variances == pytest.approx(table.var(axis=1, ddof=1), rel=1e-6, abs=0)
    assert np.array_equal(runs.outputs, table[runs.designs, runs.scenarios])


def test_a_failed_run_is_counted_and_left_out_of_the_arrays():
    runs = Runs(2)
    runs.add(1, 4.0, cost=2.5)
    runs.add_failure(0)
    runs.add(1, 6.0)
    assert (len(runs), runs.counts.tolist(), runs.failures.tolist()) == (2, [0, 2], [1, 0])
    assert (runs.designs.tolist(), runs.outputs.tolist(), runs.costs.tolist()) == ([1, 1], [[4], [6]], [2.5, 1])
    assert runs.scenarios.tolist() == [-1, -1]


@pytest.mark.parametrize(
    ("run", "words"),
    [
        ((2, 1.0, 1), "design"),
        ((0, np.nan, 1), "add_failure"),
        ((0, "high", 1), "finite number"),
        ((0, [1.0, 2.0], 1), "Give each the same"),
        ((0, 1.0, None), "Give all or none"),
        ((0, 1.0, 0), "already"),
    ],
)
def test_a_bad_run_is_refused_and_leaves_no_trace(run, words):
    runs = Runs(2)
    runs.add(0, 3.0, 0)
    with pytest.raises(InputError, match=words):
        runs.add(*run)
    assert (runs.outputs.tolist(), runs.counts.tolist()) == ([[3.0]], [1, 0])
