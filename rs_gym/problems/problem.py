"""A ranking-and-selection problem as frozen, checked data."""

import dataclasses
import functools
import hashlib
import inspect
from typing import Any

import numpy as np

from rs_gym import checks
from rs_gym.aims.aim import Aim
from rs_gym.beliefs.classic import BELIEFS
from rs_gym.beliefs.factors.opening import policy_among_factors
from rs_gym.beliefs.model import AnyBelief, InPython, TrackingBelief
from rs_gym.checks import InputError
from rs_gym.fingerprints import fingerprint_of
from rs_gym.needs import Needs, Trait, unmet
from rs_gym.problems.resolution import QUESTION_KEYWORDS, chosen_aim, chosen_belief, resolve
from rs_gym.settings import ProblemSettings, traits_of
from rs_gym.simulators.random_numbers import CommonNumbers, OwnNumbers

_PARTS = ("belief", "aim")
_UNSET = (("top", 1), ("factors", None))
_SETTINGS = [field.name for field in dataclasses.fields(ProblemSettings) if field.name != "question"]
_KEYWORDS = [*_SETTINGS, *_PARTS, *QUESTION_KEYWORDS]


class Problem(ProblemSettings):
    """Everything that defines an episode. `RankingSelectionEnv` documents the keywords.

    Per-alternative fields are tuples of length `num_alternatives`, in the user's own sign. `means` is None
    where the truth is drawn from the prior; `prior_mean` and `prior_std` are None where the prior is flat.
    """

    def __init__(self, **keywords: Any) -> None:
        if keywords.pop("question", None) is not None:  # `dataclasses.asdict` lists it.
            raise InputError("question follows from other keywords. Give objective with constraints, or pareto.")
        for keyword in keywords:
            checks.known_keyword(keyword, _KEYWORDS)
        given = {keyword: value for keyword, value in keywords.items() if value is not None}
        resolved = resolve(given)
        # Overrides start from what was given, so that defaults which follow from it are worked out again.
        frozen = {
            keyword: resolved.get(keyword, value) if np.ndim(value) else value for keyword, value in given.items()
        }
        vars(self).update(resolved, _given=frozen)
        if (
            reason := self.unmet(self.random_numbers.needs)
            or self.unmet(self.belief.needs)
            or self.unmet(self.aim.needs)
        ):
            raise InputError(reason)

    @property
    def given(self) -> dict[str, Any]:
        """The keywords that it was made with."""
        return dict(vars(self)["_given"])

    @functools.cached_property
    def belief(self) -> AnyBelief:
        """How runs become a posterior: the `belief` that you gave, or the tracker that the other keywords choose."""
        return chosen_belief(self, self.given.get("belief"))

    @functools.cached_property
    def tracker(self) -> TrackingBelief:
        # What the episodes follow their runs by.
        return self.belief if isinstance(self.belief, TrackingBelief) else InPython()

    @functools.cached_property
    def random_numbers(self) -> OwnNumbers:
        # Whether the designs meet the same scenarios.
        return CommonNumbers() if self.paired else OwnNumbers()

    @functools.cached_property
    def aim(self) -> Aim:
        """What is selected, and what that loses: your own `aim`, or the best `top`."""
        return chosen_aim(self, self.given.get("aim"))

    @property
    def initial_stage(self) -> int:
        """Samples taken before the first decision."""
        return self.tracker.initial_stage(self)

    @property
    def default_policy(self) -> str:
        # What `select` samples by, unless it is given a policy.
        usual = self.tracker.default_policy(self.aim.default_policy)
        return usual if self.factors is None else policy_among_factors(usual)

    @property
    def own_parts(self) -> dict[str, Any]:
        # The belief and the aim, where they were given.
        return {name: getattr(self, name) for name in self.given if name in _PARTS}

    @functools.cached_property
    def traits(self) -> Trait:
        """What it offers to the needs of rules and other parts."""
        return traits_of(self) | self.belief.offers | self.aim.offers

    def unmet(self, needs: Needs) -> str | None:
        # The words for the first of these needs that it does not meet.
        return unmet(needs, self.traits) if needs else None

    def replace(self, **overrides: Any) -> "Problem":
        """A copy with other keywords. None returns a keyword to its default."""
        return Problem(**(self.given | overrides)) if overrides else self

    @property
    def truth_is_estimated(self) -> bool:
        return self.source is not None and self.source.means_se is not None

    def alternative_names(self) -> tuple[str, ...]:
        return self.labels or tuple(str(i) for i in range(self.num_alternatives))

    def fingerprint(self) -> str:
        """Equal for two problems exactly when a policy's results on them are interchangeable."""
        parts = []
        for field in dataclasses.fields(self):
            value = getattr(self, field.name)
            if (field.name in ("paired", "correlation") and not self.paired) or (field.name, value) in _UNSET:
                continue  # Stored results know such a problem by a fingerprint without these.
            if field.name == "source" and value is not None and self.paired:
                parts.append(value.paired_fingerprint())
            elif field.name in ("source", "correlated_prior", "factors") and value is not None:
                parts.append(value.fingerprint())
            elif field.name in ("means", "noise_std", "prior_mean", "prior_std") and value is not None:
                # Solved-for means may differ in their last digits from one maths library to another.
                parts.append(" ".join(f"{x:.11e}" for x in (value[0], *np.diff(value))))
            elif field.name not in ("name", "reward", "dense", "labels", "question"):  # A source knows its question.
                parts.append(repr(value))
        parts += [fingerprint_of_a_part(part) for _, part in sorted(self.own_parts.items())]
        return hashlib.sha256("|".join(parts).encode()).hexdigest()[:16]

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Problem) and super().__eq__(other) is True and self.own_parts == other.own_parts

    __hash__ = ProblemSettings.__hash__

    def __setattr__(self, name: str, value: Any) -> None:
        raise dataclasses.FrozenInstanceError(f"A Problem does not change. Use replace({name}=...).")

    def __repr__(self) -> str:
        return f"Problem({self.name!r}, num_alternatives={self.num_alternatives}, budget={self.budget})"


def fingerprint_of_a_part(part: Any) -> str:
    """Ours go by their names. A user's goes by the methods of all its classes but ours, since it may inherit some."""
    classes = [each for each in type(part).__mro__ if not each.__module__.startswith("rs_gym.")]
    if type(part) in BELIEFS.values():
        return str(part.name)
    return fingerprint_of(
        [part, *(value for each in classes for value in vars(each).values() if inspect.isfunction(value))]
    )
