"""The beliefs that have names. `classic` loads SciPy and compiled code only when it is used."""

import os
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

from rs_gym import checks
from rs_gym.beliefs.factors.opening import lacking
from rs_gym.beliefs.learned.belief import Learned
from rs_gym.beliefs.model import RunsBelief
from rs_gym.beliefs.plain import PlainStudent
from rs_gym.beliefs.posterior import Posterior
from rs_gym.checks import InputError

if TYPE_CHECKING:
    from rs_gym.beliefs.fit import Fit
    from rs_gym.beliefs.tracker import Tracker
    from rs_gym.runs import Runs


@dataclass(frozen=True, repr=False)
class Classic(RunsBelief):
    """For each output, the posterior that suits its runs: a smooth surface over any factors, differences within any
    scenarios, or else Student's t, a beta or a bootstrap, by the outputs' shape.
    """

    fewest_runs = 2

    @property
    def name(self) -> str:
        return "classic"

    def posterior(self, runs: "Runs") -> Posterior:
        return self.fit(runs).in_own_unit

    def fit(self, runs: "Runs") -> "Fit":
        from rs_gym.beliefs.by_output import joined

        are_too_few = (
            runs.summary.counts.min() < 2 if runs.factors is None else any(lacking(runs.counts, runs.factors, 1))
        )
        if are_too_few:
            raise InputError("The classic belief needs 2 runs of each design, or with factors of a few. Add more.")
        return joined(self.name, [makers_for(runs, output).fit() for output in range(runs.num_outputs)], runs)


class Makers(NamedTuple):
    fit: Callable[[], "Fit"]
    tracker: Callable[[], "Tracker"]


def makers_for(runs: "Runs", output: int) -> Makers:
    """What makes this output's fit, and its tracker. Each kind is slow to load, so only the one in use is."""
    if runs.factors is not None:
        from rs_gym.beliefs.factors.estimator import Estimator
        from rs_gym.beliefs.factors.factor_fit import FactorFit
        from rs_gym.beliefs.factors.factor_tracker import FactorTracker
        from rs_gym.beliefs.factors.paired_estimator import PairedEstimator

        kind = PairedEstimator if runs.has_scenarios else Estimator
        return Makers(partial(FactorFit.of_runs, runs, output, kind), partial(FactorTracker, runs, output, kind))
    # A limit is about a design's own level, and an objective about differences. So only objectives gain from pairing.
    if runs.has_scenarios and not runs.is_a_limit(output):
        from rs_gym.beliefs.paired.paired_fit import Pairing
        from rs_gym.beliefs.paired.paired_tracker import PairedTracker

        return Makers(partial(Pairing.of_runs, runs, output), partial(PairedTracker, runs, output))
    from rs_gym.beliefs.independent.independent_fit import IndependentFit
    from rs_gym.beliefs.independent.independent_tracker import IndependentTracker

    return Makers(partial(IndependentFit.of_runs, runs, output), partial(IndependentTracker, runs, output))


BELIEFS: dict[str, type[RunsBelief]] = {"learned": Learned, "classic": Classic, "student": PlainStudent}


def make_belief(name: str, *, weights: str | os.PathLike[str] | None = None) -> RunsBelief:
    """A belief by its name: "learned", "classic", or "student" for a plain Student t.

    Args:
        weights: for "learned", a folder that `rs-gym train --belief` wrote, in place of the shipped network.
    """
    kind = BELIEFS[checks.one_of("belief", name, BELIEFS)]
    if weights is not None and kind is not Learned:
        raise InputError(f'The belief {name} has no weights. Leave them out, or use "learned".')
    return kind() if weights is None else Learned(weights)
