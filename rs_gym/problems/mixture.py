"""A distribution of problems, made from a name, a list or a function."""

import functools
import hashlib
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from rs_gym import checks
from rs_gym.beliefs.model import BeliefModel
from rs_gym.checks import InputError
from rs_gym.fingerprints import fingerprint_of
from rs_gym.problems.catalog import (
    MIXED,
    MIXED_QUESTIONS,
    STRESS_NAMES,
    is_problem_name,
    make_problem,
    suite,
    suite_names,
)
from rs_gym.problems.problem import Problem, fingerprint_of_a_part

if TYPE_CHECKING:
    from rs_gym.problems.benchmark.generator import Generator

Draw = Callable[[np.random.Generator], Any]

_EXAMPLES = 64
_PURPOSE = 5  # Follows the purposes in `variates`.
_DRAWN_TO_FIT = ("num_alternatives", "budget", "known_variance", "paired")
_FREE_FOR_MIXED = ("initial_samples", "shuffle", "reward", "dense", "selection", "name", "top", "aim", "belief")
# An environment pays and ends all its episodes in one way.
_COMMON = ("reward", "dense", "selection", "top", "aim", "belief")


@dataclass(frozen=True, eq=False, repr=False)
class Mixture:
    """Make one with `make_mixture`. Replication m of seed s always meets the same problem."""

    name: str
    draw: Draw
    max_alternatives: int
    is_padded: bool
    """Whether a problem may have fewer than `max_alternatives`."""
    overrides: dict[str, Any] = field(default_factory=dict)
    members: tuple[Problem, ...] = ()
    """All its problems, if it is a list."""
    generator: "Generator | None" = None
    """For the benchmark, whose problems can be drawn in bulk."""

    def problem(self, seed: int, replication: int) -> Problem:
        if self.generator is not None:
            return self.generator.problem(seed, replication).replace(**self._changes)
        problem = _drawn(self.draw, self.overrides, seed, replication)
        k = problem.num_alternatives
        if k > self.max_alternatives or (k < self.max_alternatives and not self.is_padded):
            raise InputError(
                f"{self.name} drew a problem with {k:,} alternatives, and there is room for "
                f"{self.max_alternatives:,}. Set max_alternatives to the most that it can draw."
            )
        return problem

    @functools.cached_property
    def example(self) -> Problem:
        return self.problem(0, 0) if self.generator is None else self.generator.example().replace(**self._changes)

    @property
    def _changes(self) -> dict[str, Any]:
        """Each of the benchmark's problems keeps its family's name."""
        return {key: value for key, value in self.overrides.items() if key != "name"}

    @functools.cached_property
    def examples(self) -> list[Problem]:
        # Problems that stand for all that it can draw, as far as that is known.
        if self.generator is not None:
            return [example.replace(**self._changes) for example in self.generator.examples()]
        return list(self.members) or [self.problem(0, replication) for replication in range(_EXAMPLES)]

    def fingerprint(self) -> str:
        """Equal for two mixtures when a policy's results on them are interchangeable."""
        if self.generator is not None:  # It is frozen, so its settings say all.
            example = self.example
            given = example.own_parts
            own_parts = [
                (fingerprint_of if name == "aim" else fingerprint_of_a_part)(given[name]) for name in sorted(given)
            ]
            parts = [self.generator.fingerprint(), example.selection, example.top, example.shuffle, *own_parts]
        else:
            parts = [example.fingerprint() for example in self.examples]
            is_ours = getattr(getattr(self.draw, "func", None), "__module__", "").startswith("rs_gym.")
            parts += [] if is_ours else [fingerprint_of(self.draw)]
        return hashlib.sha256(repr([*parts, self.max_alternatives]).encode()).hexdigest()[:16]

    def __repr__(self) -> str:
        return f"Mixture({self.name!r}, max_alternatives={self.max_alternatives})"


def is_mixture(problem: Any) -> bool:
    if isinstance(problem, str):
        is_of_many = problem in (MIXED, *MIXED_QUESTIONS, *STRESS_NAMES, *suite_names()) or problem.startswith(
            "benchmark"
        )
        return is_of_many and not is_problem_name(problem)
    return isinstance(problem, Mixture | list | tuple) or callable(problem)


def make_mixture(problems: Any = MIXED, *, max_alternatives: int | None = None, **keywords: Any) -> Mixture:
    """Another problem in each episode. `keywords` override those of every problem.

    Args:
        problems: a split of the benchmark such as "benchmark/train", one of its families such as
            "benchmark/train/near-ties", "mixed", "mixed/constrained", "mixed/pareto", a family of `outputs/` or
            `surfaces/`, a suite's name, a list of names and `Problem`s, or `function(rng) -> Problem`.
        max_alternatives: lets k vary up to this. A list needs none; without it, "mixed" has 10 alternatives.
            The benchmark leaves out a family that needs more.
    """
    most = max_alternatives
    if most is not None:
        most = checks.integer("max_alternatives", most, 2, checks.MAX_ALTERNATIVES)
    keywords = {name: value for name, value in keywords.items() if value is not None}
    if isinstance(problems, Mixture):
        if not keywords and most in (None, problems.max_alternatives):
            return problems
        if problems.generator is not None:
            most = most or (problems.max_alternatives if "num_alternatives" not in keywords else None)
            return _of_the_benchmark(problems.name, problems.generator, most, problems.overrides | keywords)
        if not problems.members:
            most = most or (problems.max_alternatives if problems.is_padded else None)
            return _of_a_function(problems.name, problems.draw, most, problems.overrides | keywords)
        most = most or problems.max_alternatives
        return _of_a_list(problems.name, problems.members, most, keywords)
    if isinstance(problems, str) and problems == MIXED:
        return _built_in(most, keywords)
    if isinstance(problems, str) and problems in MIXED_QUESTIONS:
        return _of_questions(problems, most, keywords)
    if isinstance(problems, str) and problems in STRESS_NAMES:
        from rs_gym.problems import stress

        _refuse_what_is_drawn(problems, keywords.keys() - {"budget", "assurance", *_FREE_FOR_MIXED})
        most = most or stress.MOST_DESIGNS[problems.partition("/")[0]]
        return _of_a_function(problems, functools.partial(stress.draw, name=problems), most, keywords)
    if isinstance(problems, str) and problems.startswith("benchmark") and not is_problem_name(problems):
        from rs_gym.problems.benchmark.generator import Generator  # numba is slow to load.

        return _of_the_benchmark(problems, Generator.named(problems), most, keywords)
    if isinstance(problems, str) and problems in suite_names():
        return _of_a_list(problems, suite(problems), most, keywords)
    if callable(problems):
        return _of_a_function(getattr(problems, "__name__", "the function"), problems, most, keywords)
    return _of_a_list(None, problems if isinstance(problems, list | tuple) else [problems], most, keywords)


def _refuse_what_is_drawn(mixture: str, keywords: Iterable[str]) -> None:
    for name in keywords:
        Problem(**{name: None})  # A misspelt keyword gets its own error.
        raise InputError(f'{name} cannot be set: "{mixture}" draws it. Give a function of your own as the problem.')


def _of_the_benchmark(name: str, generator: "Generator", most: int | None, keywords: dict[str, Any]) -> Mixture:
    _refuse_what_is_drawn(name, keywords.keys() - {*_DRAWN_TO_FIT, *_COMMON, "shuffle", "name"})
    fitted = {key: value for key, value in keywords.items() if key in _DRAWN_TO_FIT}
    overrides = {key: value for key, value in keywords.items() if key not in fitted}
    fewest = checks.integer("top", keywords.get("top", 1), 1) + 1
    generator = generator.narrowed(fewest, most, **fitted)
    width = most or generator.sizes[1]
    mixture = Mixture(
        str(keywords.get("name", name)), generator, width, generator.sizes[0] < width, overrides, (), generator
    )
    _ = mixture.example  # Refuses a misfit now, and not at the first reset.
    return mixture


def _built_in(most: int | None, keywords: dict[str, Any]) -> Mixture:
    from rs_gym.problems.mixed import draw_mixed

    _refuse_what_is_drawn(MIXED, keywords.keys() - {*_DRAWN_TO_FIT, *_FREE_FOR_MIXED})
    fitted = {name: keywords.pop(name) for name in _DRAWN_TO_FIT if name in keywords}
    if most is None:
        fitted.setdefault("num_alternatives", 10)
    checked = Problem(**{"num_alternatives": 2, "budget": checks.MAX_BUDGET, "initial_samples": 2} | fitted)
    fitted = {name: getattr(checked, name) for name in fitted}
    fewest = checks.integer("top", keywords.get("top", 1), 1) + 1
    draw = functools.partial(
        draw_mixed, min_alternatives=fewest, max_alternatives=most or checked.num_alternatives, **fitted
    )
    return _of_a_function(MIXED, draw, most, keywords)


def _of_questions(name: str, most: int | None, keywords: dict[str, Any]) -> Mixture:
    from rs_gym.problems import mixed_questions

    _refuse_what_is_drawn(name, keywords.keys() - {"num_alternatives", "budget", "assurance", *_FREE_FOR_MIXED})
    k = keywords.pop("num_alternatives", 10 if most is None else None)
    k = k and checks.integer("num_alternatives", k, 2, most or checks.MAX_ALTERNATIVES)
    budget = keywords.pop("budget", None)
    budget = budget and checks.integer("budget", budget, 2 * (k or most or 0), checks.MAX_BUDGET)
    draw = getattr(mixed_questions, MIXED_QUESTIONS[name])
    return _of_a_function(name, functools.partial(draw, fewest=k or 2, most=k or most, budget=budget), most, keywords)


def _of_a_function(name: str, draw: Draw, most: int | None, keywords: dict[str, Any]) -> Mixture:
    first = _drawn(draw, keywords, 0, 0)
    keywords = {key: _common(first, key) for key in _COMMON} | keywords
    mixture = Mixture(str(keywords.get("name", name)), draw, most or first.num_alternatives, most is not None, keywords)
    _ = mixture.example  # Refuses a misfit now, and not at the first reset.
    return mixture


def _of_a_list(name: str | None, listed: Iterable[Any], most: int | None, keywords: dict[str, Any]) -> Mixture:
    names = [each for item in listed for each in (suite(item) if item in suite_names() else [item])]
    members = [fit_to_share_episodes(make_problem(each, **keywords)) for each in names]
    if not members:
        raise InputError("The list of problems is empty. Give at least one name or Problem.")
    for key in _COMMON:
        if any(_common(member, key) != _common(members[0], key) for member in members):
            raise InputError(f"The problems differ in {key}, which must be common to all. Set {key}= beside them.")
    largest = max(members, key=lambda member: member.num_alternatives)
    if most is not None and largest.num_alternatives > most:
        raise InputError(f"{largest!r} does not fit max_alternatives={most}. Raise it, or leave it out.")
    most = most or largest.num_alternatives
    is_padded = any(member.num_alternatives < most for member in members)
    name = name or (members[0].name if len(members) == 1 else f"{len(members)} problems")
    return Mixture(name, functools.partial(_one_of, tuple(members)), most, is_padded, members=tuple(members))


def _common(problem: Problem, key: str) -> Any:
    """The value of a keyword that all episodes share. A part that follows from others counts as not given."""
    return problem.own_parts.get(key) if key in ("aim", "belief") else getattr(problem, key)


def _one_of(members: tuple[Problem, ...], rng: np.random.Generator) -> Problem:
    return members[rng.integers(len(members))]


def _drawn(draw: Draw, overrides: dict[str, Any], seed: int, replication: int) -> Problem:
    drawn = draw(np.random.default_rng([seed, replication, _PURPOSE]))
    if not isinstance(drawn, Problem | str):
        raise InputError(f"The function must return a Problem or a problem's name, not {checks.show(drawn)}.")
    problem = make_problem(drawn)
    changes = {key: value for key, value in overrides.items() if key not in _COMMON or _common(problem, key) != value}
    return make_problem(problem, **changes)


def fit_to_share_episodes(problem: Problem) -> Problem:
    if isinstance(problem.belief, BeliefModel) and "belief" not in problem.own_parts:
        cause = "a correlated prior" if problem.correlated_prior is not None else "factors"
        raise InputError(f"{problem.name} has {cause}, so it needs an environment of its own, unpadded.")
    return problem
