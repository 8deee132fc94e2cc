import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from rs_gym.aims.outputs.doubts import NOBODY, doubts_of
from rs_gym.aims.outputs.fronts import cost_of, selection_from, true_front

# Few values, so that there are ties.
means = arrays(float, st.tuples(st.integers(2, 12), st.just(4)), elements=st.integers(-1, 3).map(float))


def chosen(k, *designs):
    return np.isin(np.arange(k), designs)


def plain_front(truths, objectives):
    feasible = np.flatnonzero((truths[:, objectives:] >= 0).all(axis=1))
    own = truths[:, :objectives]
    return [i for i in feasible if not any((own[j] >= own[i]).all() and (own[j] > own[i]).any() for j in feasible)]


@given(means, st.integers(1, 4))
def test_the_front_is_what_its_definition_says(truths, objectives):
    assert true_front(truths, objectives).tolist() == plain_front(truths, objectives)


@given(means, st.integers(1, 4), st.data())
def test_a_selection_costs_nothing_exactly_if_it_is_right(truths, objectives, data):
    k = len(truths)
    front = plain_front(truths, objectives)
    certain = selection_from(truths, objectives, 1.0 * (truths[:, objectives:] >= 0).all(axis=1), 0.8)
    assert cost_of(truths, objectives, certain) == 0

    picked = data.draw(st.sets(st.integers(0, k - 1), max_size=1 if objectives == 1 else k))
    points = [{tuple(truths[i, :objectives]) for i in designs} for designs in (picked, front)]
    is_right = picked <= set(front) and points[0] == points[1]
    assert (cost_of(truths, objectives, chosen(k, *picked)) == 0) == is_right


def test_costs_under_constraints_by_hand():
    truths = np.array([[10.0, -1], [7, 0], [4, 2], [2, 5]])
    assert [cost_of(truths, 1, chosen(4, *picked)) for picked in ([1], [2], [0], [])] == [0, 3, 8, 8]
    truths[:, 1] = -1
    assert [cost_of(truths, 1, chosen(4, *picked)) for picked in ([], [1])] == [0, 8]


def test_costs_of_a_front_by_hand():
    truths = np.array([[10.0, 0, 1], [6, 3, 1], [0, 4, 1], [5, 2, 1], [10, 4, -1]])
    assert cost_of(truths, 2, chosen(5, 0, 1, 2)) == 0
    assert cost_of(truths, 2, chosen(5, 0, 1, 2, 3)) == pytest.approx((1 / 10 + 1 / 4) / 2)
    assert cost_of(truths, 2, chosen(5, 0, 1)) == pytest.approx((1 / 4) / 2)
    assert cost_of(truths, 2, chosen(5, 0, 1, 2, 4)) == 1
    assert cost_of(truths, 2, chosen(5)) == 3


@pytest.mark.parametrize(
    ("feasibility", "selected"),
    [([0.79, 0.81, 1, 1], [1]), ([0.55, 0.7, 0.6, 0.1], [1]), ([0.4, 0.49, 0.3, 0.2], []), ([0, 0.5, 0.9, 0.99], [3])],
)
def test_the_selection_is_the_best_that_is_assured_or_else_the_likeliest(feasibility, selected):
    objective = np.array([[3.0], [2], [1], [1]])
    assert np.flatnonzero(selection_from(objective, 1, np.array(feasibility, float), 0.8)).tolist() == selected


def table_with(means, noise):
    return np.stack([means, np.broadcast_to(noise, np.shape(means)), np.zeros_like(means)], axis=2).astype(float)


def test_doubts_under_a_constraint_by_hand():
    """The best, one that is better but infeasible, one that is worse, and one that is both."""
    table = table_with(np.array([[5.0, 1], [6, -2], [3, 4], [4, -1]]), 4.0)
    doubts = doubts_of(table, np.array([16.0, 4, 4, 4]), 1)
    assert doubts.rates == pytest.approx([1 / 0.5, 4 / 2, 4 / 2.5, 1 / 2 + 1 / 2.5])
    assert doubts.partners.tolist() == [NOBODY, NOBODY, 0, 0]
    assert doubts.own_parts == pytest.approx([1, 1, 0.8, (0.5 + 0.4 * 0.8) / 0.9])


def test_doubts_about_a_front_by_hand():
    table = table_with(np.array([[4.0, 0], [0, 2], [3, -3]]), [1.0, 4.0])
    doubts = doubts_of(table, np.ones(3), 2)
    assert doubts.rates == pytest.approx([16 / 4, 4 / 16, 1 / 4])
    assert (doubts.is_on_the_front.tolist(), doubts.partners.tolist()) == ([True, True, False], [1, 0, 0])


def test_an_output_without_noise_leaves_no_doubt():
    table = table_with(np.array([[5.0, 1], [5, 3], [4, 2], [6, -2]]), [1e-29, 1.0])
    assert doubts_of(table, np.ones(4), 1).rates.tolist() == [0.5, 4.5, np.inf, 2.0]
