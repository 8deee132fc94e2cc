"""Our own beliefs in `select`. Their fits are too slow to make after every run, so the rules read the trackers."""

from typing import Any, NamedTuple

import numpy as np

from rs_gym.beliefs.by_output import SeveralFit
from rs_gym.beliefs.classic import Classic, makers_for
from rs_gym.beliefs.fit import Fit
from rs_gym.beliefs.following import Recomputing, Shown
from rs_gym.beliefs.independent.independent_fit import IndependentFit
from rs_gym.beliefs.independent.independent_tracker import IndependentTracker, VarianceCorrection
from rs_gym.beliefs.independent.student import StudentComparison
from rs_gym.beliefs.learned.belief import Learned, does_better_on
from rs_gym.beliefs.model import AnyBelief, Joint, RunsBelief
from rs_gym.beliefs.posterior import Draws
from rs_gym.beliefs.tracker import Tracker
from rs_gym.checks import Floats, Integers
from rs_gym.engine.records import ARM, Records
from rs_gym.runs import Rows, Runs
from rs_gym.settings import MIN_VARIANCE, ProblemSettings

_GROWTH_BETWEEN_REVIEWS = 1.1
_HOPE = 2.0  # Standard deviations.
_FEWEST_BETWEEN_LOOKS = 5
_GROWTH_BETWEEN_LOOKS = 10  # The runs grow by one part in this many.


class Look(NamedTuple):
    """A posterior as normal beliefs, with shape (designs, outputs), and each design's runs at the time."""

    means: Floats
    variances: Floats
    counts: Integers
    lasts_until: int


def is_tracked(belief: AnyBelief | None) -> bool:
    return belief is None or type(belief) in (Classic, Learned)


def usual_belief(runs: Runs) -> RunsBelief:
    """The learned one, wherever it has been shown to do better."""
    return Learned() if does_better_on(runs) else Classic()


class Tracking(Recomputing):
    def __init__(self, runs: Runs, belief: RunsBelief | None = None) -> None:
        super().__init__(belief or usual_belief(runs), runs)
        self._is_chosen = belief is not None
        self.trackers = self._new_trackers()
        self._forget_the_review()

    def _new_trackers(self) -> list[Tracker]:
        return [makers_for(self.runs, output).tracker() for output in range(self.runs.num_outputs)]

    def _forget_the_review(self) -> None:
        self._noise_factors = np.ones(self.runs.num_designs)
        self._correction: VarianceCorrection | None = None
        self._review_is_due_at = 0
        self._look: Look | None = None

    def add(self, design: int, outputs: Any, scenario: int | None) -> None:
        super().add(design, outputs, scenario)
        if self.runs.question is None:
            self.trackers[0].learn(design, outputs, scenario)
        elif not self.shows_the_posterior:
            for tracker, value in zip(self.trackers, outputs, strict=True):
                tracker.learn(design, value, scenario)

    def add_table(self, rows: Rows, is_summary: bool) -> None:
        super().add_table(rows, is_summary)
        self.belief = self.belief if self._is_chosen else usual_belief(self.runs)
        self._review_is_due_at = 0
        self._look = None
        for tracker in self.trackers:
            tracker.learn_all()

    def narrow_to(self, runs: Runs, designs: Integers, problem: ProblemSettings) -> None:
        super().narrow_to(runs, designs, problem)
        if self.shows_the_posterior:
            self.trackers = self._new_trackers()
        else:
            self.trackers = [tracker.among(runs, designs) for tracker in self.trackers]
        self._forget_the_review()

    def shown(self, pending: Integers) -> list[Shown]:
        if (question := self.runs.question) is None:
            return [Shown(self.trackers[0].arms(pending), self._noise_factors)]
        if self.shows_the_posterior:
            return self._held_between_looks()
        # An event that has not been seen yet may still come, and a design that has not been run is unknown.
        is_open = not self.runs.counts.all()
        parts = zip(self.trackers, self.runs.summary.squares.T, question.measures, strict=True)
        return [
            Shown(tracker.arms(pending), (squares.any() or is_open or measure.event is not None) * self._noise_factors)
            for tracker, squares, measure in parts
        ]

    @property
    def shows_the_posterior(self) -> bool:
        """Trackers take each output as normal. On skewed ones, a rule would chase designs that are ruled out."""
        return self.runs.question is not None and isinstance(self.belief, Learned)

    def look(self) -> Look:
        """At the posterior of several outputs. It is taken again when the runs have grown enough."""
        if self._look is None or len(self.runs) >= self._look.lasts_until:
            assert isinstance(self.fit, SeveralFit)
            spent = len(self.runs)
            lasts_until = spent + max(_FEWEST_BETWEEN_LOOKS, spent // _GROWTH_BETWEEN_LOOKS)
            self._look = Look(*self.fit.as_normal, self.runs.counts, lasts_until)
        return self._look

    def _held_between_looks(self) -> list[Shown]:
        means, variances, counts_then, _ = self.look()
        arms = np.zeros(means.T.shape, ARM)
        arms["count"] = self.runs.counts
        arms["mean"] = means.T
        arms["noise_variance"] = np.maximum(variances.T * counts_then, MIN_VARIANCE)
        arms["precision"] = arms["count"] / arms["noise_variance"]
        return [Shown(own, 1.0 * (noisy > 0)) for own, noisy in zip(arms, variances.T, strict=True)]

    def unless_exact(self, design: int, pending: Integers) -> int:
        """This design, or where another run of it could only repeat the last, the most hopeful that has had none."""
        if self.runs.factors is None or self.runs.summary.squares.any():
            return design
        is_new = self.runs.counts + pending == 0
        if is_new[design] or not is_new.any():
            return design
        arms = self.trackers[0].arms(pending)
        return int(np.where(is_new, arms["mean"] + _HOPE / np.sqrt(arms["precision"]), -np.inf).argmax())

    def classic_fit(self) -> Fit:
        """What reviews and guarantees go by, whatever the belief."""
        return self.fit if isinstance(self.belief, Classic) else Classic().fit(self.runs)

    def arms_afresh(self) -> Records:
        return super().arms_afresh() if self.shows_the_posterior else self.trackers[0].arms_afresh()

    def joint(self, counts: Floats) -> Joint:
        joint: Joint = self.trackers[0].joint(counts)  # type: ignore[attr-defined]  # Only factors give rules one.
        return joint

    # The review: where a normal belief would mislead a policy, it is shown the posterior's uncertainty.

    @property
    def takes_reviews(self) -> bool:
        return self.runs.question is None and isinstance(self.trackers[0], IndependentTracker)

    @property
    def is_due_a_review(self) -> bool:
        return self.runs.num_rows >= self._review_is_due_at

    def review(self, seed: int) -> None:
        fit = self.classic_fit()
        assert isinstance(fit, IndependentFit)
        assert fit.outputs is not None
        comparison = fit.posterior.compared_with(fit.leader(seed), Draws(0))
        assert isinstance(comparison, StudentComparison)
        tracked, unit = self.trackers[0].in_order()
        self._correction = VarianceCorrection.of(comparison, fit.outputs, tracked.arms["variance"], unit)
        self._noise_factors = self._correction.noise_factors
        self._review_is_due_at = int(_GROWTH_BETWEEN_REVIEWS * self.runs.num_rows) + 1

    def instead_of(self, design: int, observation: Floats) -> int:
        """This design, or if a review has found it to be exact, the closest one that is worth a run."""
        if self._correction is None or not self._correction.is_exact[design]:
            return design
        return self._correction.closest_noisy_rival(design, observation)
