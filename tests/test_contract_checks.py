"""Our own parts pass the checks that users get, and faulty parts fail them."""

import numpy as np
import pytest

import rs_baselines
import rs_gym
from rs_baselines.registry import policy_spec
from rs_baselines.testing import check_policy
from rs_gym import Trait
from rs_gym.beliefs.classic import BELIEFS
from rs_gym.testing import check_aim, check_belief


@pytest.mark.parametrize("name", BELIEFS)
def test_our_beliefs_pass(name):
    check_belief(name)


@pytest.mark.parametrize("problem", ["default", "top", *rs_gym.suite("constrained")[:1], *rs_gym.suite("pareto")[:1]])
def test_our_aims_pass(problem):
    problem = rs_gym.make_problem(top=2) if problem == "top" else rs_gym.make_problem(problem)
    check_aim(problem.aim, num_outputs=problem.num_outputs)


@pytest.mark.parametrize("name", rs_baselines.policy_names())
def test_our_policies_pass(name):
    needs = policy_spec(name).traits_needed
    if needs & (Trait.SEVERAL_OUTPUTS | Trait.FACTORS) or not policy_spec(name).compiled:
        suite = "pareto" if Trait.TRADE_OFF in needs else "constrained"
        problem = rs_gym.suite(suite)[0] if Trait.SEVERAL_OUTPUTS in needs else "lattice"
        if Trait.FACTORS in needs:
            problem = rs_gym.make_problem(means=range(9), factors=rs_gym.Factors((x,) for x in range(9)), budget=20)
        check_policy(name, problem)
    else:
        check_policy(name, budget=9 if name in ("dp", "rollout") else 24)


class Faulty(rs_gym.RunsBelief):
    fewest_runs = 2

    def __init__(self, change):
        self._change = change

    def posterior(self, runs):
        return self._change(runs, rs_gym.NormalPosterior(runs.means, runs.variances / runs.counts[:, None]))


def with_(posterior, **attributes):
    vars(posterior).update(attributes)
    return posterior


def shifted(posterior, by):
    return rs_gym.NormalPosterior(np.column_stack([each.means + by for each in posterior.outputs]), posterior.variances)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (
            lambda runs, p: rs_gym.NormalPosterior(runs.means, 1 / np.where(runs.variances, runs.variances, np.nan)),
            "constant",
        ),
        (lambda runs, p: with_(p, intervals=np.column_stack([p.means, p.means + 1e3])), "must hold 95%"),
        (lambda runs, p: with_(p, draws=lambda n, rng: type(p).draws(p, n, np.random.default_rng())), "given rng"),
        (lambda runs, p: shifted(p, np.random.default_rng().normal()), "other means"),
        (lambda runs, p: shifted(p, runs.outputs[:5, 0].sum()), "order of the runs"),
        (lambda runs, p: shifted(p, np.arange(runs.num_designs)), "designs' order"),
        (lambda runs, p: shifted(p, -2 * p.means), "highest outputs"),
        (lambda runs, p: rs_gym.NormalPosterior(p.means, p.variances), "2 outputs"),
    ],
)
def test_a_faulty_belief_fails(change, words):
    check_belief(Faulty(lambda runs, p: p))
    with pytest.raises(AssertionError, match=words):
        check_belief(Faulty(change))


class Positive(rs_gym.Aim):
    def select(self, posterior):
        return posterior.means > 0

    def loss(self, truths, selection):
        return (selection != (truths[:, :, 0] > 0)).sum(axis=1)


@pytest.mark.parametrize(
    ("members", "words"),
    [
        ({"select": lambda self, posterior: posterior.means >= 0}, "with ties"),
        ({"select": lambda self, posterior: np.flatnonzero(posterior.means > 0)}, "booleans"),
        ({"loss": lambda self, truths, chosen: Positive().loss(truths, chosen) * len(truths)}, "other sets"),
        ({"loss": lambda self, truths, chosen: Positive().loss(truths[:, :3], chosen[:3])}, "designs' order"),
        ({"loss": lambda self, truths, chosen: Positive().loss(np.sign(truths, out=truths), chosen)}, "changed"),
        ({"assess": lambda self, posterior, *rest: Positive().assess(shifted(posterior, 1), *rest)}, "assess gives"),
    ],
)
def test_a_faulty_aim_fails(members, words):
    check_aim(Positive())
    with pytest.raises(AssertionError, match=words):
        check_aim(type("Faulty", (Positive,), members)())


@pytest.mark.parametrize(
    ("policy", "words"),
    [
        (lambda observation: 2, "two designs"),
        (lambda observation: int(np.random.default_rng().integers(2)), "same seed"),
        (lambda observation: int(1 / float(observation[0] - observation[1])) % 2, "with a prior.*ZeroDivisionError"),
        ("ckg", "refused every case"),
    ],
)
def test_a_faulty_policy_fails(policy, words):
    check_policy(lambda observation: 0)
    with pytest.raises(AssertionError, match=words):
        check_policy(policy)
