"""How true the statements of beliefs were. Every problem counts alike, and intervals are from the paired bootstrap."""

import itertools
import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from rs_baselines.evaluation.intervals import proportion_interval
from rs_baselines.evaluation.result import BATCHES, Result
from rs_baselines.evaluation.stating import BIN_EDGES, CLAIMS, sum_name
from rs_baselines.scores.ranking import Ratio, Standing, margin_of, resamples
from rs_baselines.scores.scoreboard import Scoreboard
from rs_gym import checks
from rs_gym.checks import Floats, InputError

_LEAST_MEAN = 1e-4  # Of a cost or a loss, so that its logarithm is finite.


class Scores(NamedTuple):
    """Each is an estimate with its 95% interval. Over several problems, a ratio is a geometric mean."""

    log_loss: Ratio
    """Minus the log of the probability that it gave to the true best."""
    stated_pcs: Ratio
    right: Ratio
    """How often its choice was the best."""
    cover: Ratio
    """How often its choice's 95% interval held the true mean."""
    relative_width: Ratio
    """Of that interval, over the plain Student t's."""
    stated_over_true_cost: Ratio
    relative_cost: Ratio
    """Of its choice, over that of the best sample mean."""


class Bin(NamedTuple):
    """The choices, or other claims, whose stated probability lay between `start` and `end`."""

    start: float
    end: float
    choices: int
    stated: float
    right: Ratio


class _Resampled:
    """Means over the replications, with a row for each result and a column for each resample."""

    def __init__(self, results: Sequence[Result], batches: int) -> None:
        self._results = results
        self._batches = batches

    def _mean(self, sums: Callable[[Any], Floats]) -> Floats:
        weights = resamples(self._batches).T
        totals = np.array([sums(each)[: self._batches] for each in self._results]) @ weights
        sizes = [(each.replications - np.arange(self._batches) + BATCHES - 1) // BATCHES for each in self._results]
        return np.asarray(totals / (np.array(sizes) @ weights))

    def stated(self, name: str) -> Floats:
        return self._mean(lambda result: result.stated[name])

    def in_all_bins(self, name: str) -> Floats:
        return np.asarray(sum(self.stated(f"{name}_{n}") for n in range(len(BIN_EDGES) - 1)))

    def true_cost(self) -> Floats:
        return self._mean(lambda result: result.batch_costs)

    def estimate(self, values: Floats) -> Ratio:
        means = values.mean(axis=0)
        margin = margin_of(means, self._batches)
        return Ratio(float(means[0]), float(means[0] - margin), float(means[0] + margin))

    def exponent(self, logs: Floats) -> Ratio:
        return Ratio(*map(math.exp, self.estimate(logs)))

    def ratio(self, above: Floats, below: Floats) -> Ratio:
        return self.exponent(np.log(np.maximum(above, _LEAST_MEAN) / np.maximum(below, _LEAST_MEAN)))

    def share(self, values: Floats, trials: int) -> Ratio:
        """Resampling gives no spread to what always happened, so it is as wide as the exact interval at least."""
        middle, low, high = self.estimate(values)
        exact_low, exact_high = proportion_interval(round(middle * trials), trials)
        return Ratio(middle, max(min(low, float(exact_low)), 0.0), min(max(high, float(exact_high)), 1.0))


def _side_by_side(*sides: Sequence[Result]) -> list[_Resampled]:
    batches = min(BATCHES, *(each.replications for side in sides for each in side))
    return [_Resampled(side, batches) for side in sides]


class BeliefScores(Scoreboard):
    """A scoreboard whose entrants are beliefs. They are ranked by their log loss."""

    reference = "student"

    def _own(self, belief: str, problem: str | None = None) -> list[Result]:
        results = self.only(policies=[belief], problems=None if problem is None else [problem]).results
        if not results:
            raise InputError(f"{belief} has no result here. The board's omissions say why.")
        return results

    def scores(self, belief: str, problem: str | None = None) -> Scores:
        """On one problem or family, or on all of them."""
        results = self._own(belief, problem)
        own, plain = _side_by_side(results, [self.references[each.problem] for each in results])
        trials = sum(each.replications for each in results)
        return Scores(
            log_loss=own.estimate(own.stated("log_loss")),
            stated_pcs=own.estimate(own.in_all_bins("pcs")),
            right=own.share(own.in_all_bins("right"), trials),
            cover=own.share(own.stated("covers"), trials),
            relative_width=own.exponent(own.stated("log_width") - plain.stated("log_width")),
            stated_over_true_cost=own.ratio(own.stated("cost"), own.true_cost()),
            relative_cost=own.ratio(own.true_cost(), plain.true_cost()),
        )

    @property
    def claims(self) -> list[str]:
        """What probabilities were stated of here: "pcs", and with several outputs "feasibility" or the "front"."""
        return [claim for claim in CLAIMS if any(_has(each, claim) for each in self.results)]

    def reliability(self, belief: str, of: str = "pcs") -> list[Bin]:
        """The stated probability against how often it came true, for one of `claims`. Empty bins are left out."""
        checks.one_of("claim", of, CLAIMS)
        if not (results := [each for each in self._own(belief) if _has(each, of)]):
            return []
        (own,) = _side_by_side(results)
        bins = []
        for n, (start, end) in enumerate(itertools.pairwise(BIN_EDGES)):
            count, stated, right = (own.stated(sum_name(of, what, n)).sum(axis=0) for what in ("count", "pcs", "right"))
            if choices := round(sum(each.stated[sum_name(of, "count", n)].sum() for each in results if each.stated)):
                shares = np.divide(right, count, out=np.full(len(count), right[0] / (count[0] or 1)), where=count > 0)
                bins.append(Bin(start, end, choices, stated[0] / (count[0] or 1), own.share(shares[None], choices)))
        return bins

    def compare(self, policy: str, baseline: str) -> Ratio:
        """One belief's mean log loss over another's, on the problems that both ran."""
        theirs = {each.problem: each for each in self._own(baseline)}
        if not (mine := [each for each in self._own(policy) if each.problem in theirs]):
            raise InputError(f"{policy} and {baseline} share no problem.")
        return _log_loss_ratio(mine, [theirs[each.problem] for each in mine])

    def profile(self, policy: str) -> dict[str, Ratio]:
        """A belief's log loss over the plain Student t's, on each problem or family."""
        return {each.problem: _log_loss_ratio([each], [self.references[each.problem]]) for each in self._own(policy)}

    def standings(self) -> list[Standing]:
        # Here a standing's relative cost is the log loss over the plain Student t's.
        rows = []
        for belief in self.policies:
            own = self._results_of(belief)
            found = _log_loss_ratio(own, [self.references[each.problem] for each in own])
            group = "ranked" if len(own) == len(self.references) else "fewer problems"
            rows.append(Standing(None, belief, *found, len(own), 0, group))
        rows.sort(key=lambda row: (row.group != "ranked", row.relative_cost, row.policy))
        leader = 0
        for place, row in enumerate(rows):
            if row.group == "ranked":
                leader = place if self.compare(row.policy, rows[leader].policy).low > 1 else leader
                rows[place] = row._replace(rank=leader + 1)
        return rows

    def ranking_rows(self) -> list[dict[str, Any]]:
        return [
            {"rank": row.rank, "belief": row.policy, "problems": row.problems} | self._columns(row.policy)
            for row in self.standings()
        ]

    def rows(self) -> list[dict[str, Any]]:
        """One tidy row for each belief and problem, with its `scores`."""
        return [
            {"problem": each.problem, "belief": each.policy, "replications": each.replications}
            | self._columns(each.policy, each.problem)
            for each in self.results
        ]

    def _columns(self, belief: str, problem: str | None = None) -> dict[str, Any]:
        return {
            f"{name}{end}": value
            for name, found in self.scores(belief, problem)._asdict().items()
            for end, value in zip(("", "_low", "_high"), found, strict=True)
        } | self._version_column

    def further_tables(self) -> dict[str, list[dict[str, Any]]]:
        rows = [
            {"belief": belief, "of": claim}
            | each._asdict()
            | dict(zip(("right", "right_low", "right_high"), each.right, strict=True))
            for claim in self.claims
            for belief in self.policies
            for each in self.reliability(belief, claim)
        ]
        return {"reliability": rows}


def _has(result: Result, claim: str) -> bool:
    return sum_name(claim, "count", 0) in (result.stated or ())


def _log_loss_ratio(mine: Sequence[Result], theirs: Sequence[Result]) -> Ratio:
    own, other = _side_by_side(mine, theirs)
    return own.ratio(*(each.stated("log_loss").mean(axis=0, keepdims=True) for each in (own, other)))
