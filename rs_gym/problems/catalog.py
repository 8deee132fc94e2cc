"""Problems and suites by name."""

import functools
from collections.abc import Callable
from typing import Any

from rs_gym import checks
from rs_gym.beliefs.lattice.keywords import with_correlated_prior
from rs_gym.checks import InputError
from rs_gym.problems import named
from rs_gym.problems.benchmark import families
from rs_gym.problems.problem import Problem

MIXED = "mixed"
MIXED_QUESTIONS = {"mixed/constrained": "draw_constrained", "mixed/pareto": "draw_pareto"}
"""Each name, and its function in `mixed_questions.py`."""
_STRESS_FAMILIES = {
    "outputs": [
        f"{shape}-{aim}"
        for aim in ("limit", "front")
        for shape in ("skewed", "rare", "zero-or-one", "correlated", "paired")
    ],
    "surfaces": ["bowl", "waves", "walls", "cliff", "kink", "spike", "rough", "shuffled", "uneven-noise", "paired"],
}
STRESS_SPLITS = {
    f"{kind}/{split}": [f"{kind}/{split}/{family}" for family in members]
    for kind, members in _STRESS_FAMILIES.items()
    for split in ("validation", "test")
}
"""`stress.py` draws their problems."""
STRESS_NAMES = [name for members in STRESS_SPLITS.values() for name in members]
SPLITS = families.SUITES | STRESS_SPLITS
"""Each split, and its families."""
_BUILDERS: dict[str, Callable[[], Problem]] = dict(named.BUILDERS)


def make_problem(problem: str | Problem = "default", **keywords: Any) -> Problem:
    """A named or given problem, with `keywords` overriding its own.

    They are those of `RankingSelectionEnv`, but for `max_alternatives`, `reference` and `render_mode`.
    """
    of_many = (MIXED, *MIXED_QUESTIONS, *named.SUITES, *families.NAMES, *STRESS_SPLITS, *STRESS_NAMES)
    if isinstance(problem, str) and problem not in _BUILDERS and problem in of_many:
        raise InputError(
            f"{problem!r} stands for many problems, and this needs one. `rs-gym list` shows them; "
            "the environments, evaluate and leaderboard take a distribution of problems too."
        )
    if not isinstance(problem, Problem):
        problem = _named(checks.one_of("problem", problem, _BUILDERS))
    if problem.name == "default" and keywords.keys() & {"means", "source", "lattice", "covariance"}:
        keywords = {"name": None} | keywords
    return problem.replace(**with_correlated_prior(problem.correlated_prior, keywords))


def register_problem(name: str, problem: Problem) -> None:
    """Make a problem available by name in this process."""
    if name in _BUILDERS:
        raise InputError(f"A problem called {name!r} is registered already. Choose another name.")
    _BUILDERS[name] = lambda: problem


def problem_names() -> list[str]:
    """Every named problem, your own registered ones included."""
    return list(_BUILDERS)


def is_problem_name(name: str) -> bool:
    return name in _BUILDERS


def suite_names() -> list[str]:
    """The suites of fixed problems. `suite` also takes the benchmark's splits."""
    return list(named.SUITES)


def suite(name: str) -> list[str]:
    """The names of a suite's problems, or of the families of a split such as "benchmark/test"."""
    suites = named.SUITES | SPLITS
    return list(suites[checks.one_of("suite", name, suites)])


@functools.cache
def _named(name: str) -> Problem:
    return _BUILDERS[name]().replace(name=name)
