"""How many more runs it would take to be surer, for any aim and any belief. It needs only the posterior's draws.

Each play takes one draw for the truth, and goes on in steps. As a design gets runs, its errors keep their shape and
shrink with the root of its runs, and its mean wanders towards the truth. The runs go to the designs whose errors do
most to decide whether the selection is wrong.
"""

import functools
from collections.abc import Iterator, Sequence

import numpy as np

from rs_gym.aims.aim import Aim, Verdict, checked_loss, checked_selection
from rs_gym.aims.best.forecast import EVEN_SHARE, MOST_MULTIPLE, Forecast
from rs_gym.beliefs.posterior import Draws, Posterior
from rs_gym.checks import Floats, Integers

_MOST_PLAYS = 80
_FEWEST_PLAYS = 12
_DESIGNS_IN_ALL_PLAYS = 2000
_WRONG_DRAWS = 16  # At the target.
_FEWEST_DRAWS = 200
_MOST_DRAWS = 2000
_MOST_RIVALS = 30
_LUCK = 0.55
"""The share of the stated errors that plays take as real. With all of them, close calls end too soon in the plays."""
_STEP = 0.25  # Of the runs that have been added, and a fifth of those before.


class _Imagined(Posterior):
    def __init__(self, means: Floats, drawn: Floats) -> None:
        """The shapes are (designs, outputs) and (draws, designs, outputs)."""
        self.means = means[:, 0]
        self._of_each = means
        self._drawn = drawn

    @functools.cached_property
    def outputs(self) -> Sequence[Posterior]:
        return [_Imagined(self._of_each[:, [n]], self._drawn[:, :, n : n + 1]) for n in range(self._drawn.shape[2])]

    def draws(self, count: int, rng: np.random.Generator) -> Floats:
        return self._drawn[np.arange(count) % len(self._drawn)]

    def chances_of_reaching(self, level: float) -> Floats:
        return np.asarray(np.mean(self._drawn[:, :, 0] >= level, axis=0))

    def chances_of_meeting(self, first_limit: int) -> Floats:
        return np.asarray(np.all(self._drawn[:, :, first_limit:] >= 0, axis=2).mean(axis=0))


class _Errors:
    """A posterior's draws less its means. Luck that all designs share shrinks as the most runs of any grow."""

    def __init__(self, errors: Floats, counts: Floats) -> None:
        self._counts = counts
        of_the_first = errors[:, [counts.argmax()]]
        slopes = np.sum(errors * of_the_first, axis=0) / np.maximum(np.sum(of_the_first**2, axis=0), 1e-300)
        others = np.delete(slopes, counts.argmax(), axis=0)
        shared = np.broadcast_to(np.median(others, axis=0).clip(0, 1) * of_the_first, errors.shape)
        self.parts = np.stack([errors - shared, shared], axis=1)
        """Shape (draws, 2, designs, outputs)."""
        ranks = np.sign(self.parts[:, 0] - np.median(self.parts[:, 0], axis=0))
        ranks *= np.argsort(np.argsort(np.abs(self.parts[:, 0]), axis=0), axis=0) / len(errors)
        ranks = ranks.reshape(len(errors), -1)
        self._terms = np.hstack([ranks - ranks.mean(axis=0), 2 * (ranks**2 - np.mean(ranks**2, axis=0))]).T

    def scales(self, counts: Floats) -> Floats:
        """Of the two parts, once the designs have these runs."""
        shared = np.full(len(counts), self._counts.max() / counts.max())
        return np.sqrt([self._counts / counts, shared])[:, :, None]

    def blame(self, is_wrong: np.ndarray) -> Floats:
        """How much each design's own error explains of being wrong, beyond what chance would give."""
        explained = (self._terms @ is_wrong) ** 2 / max(is_wrong.sum() * (1 - is_wrong.mean()), 1e-9)
        return np.asarray(np.maximum(explained.reshape(2, len(self._counts), -1) - 0.7, 0).sum(axis=(0, 2)))


def forecast_by_draws(
    aim: Aim, posterior: Posterior, counts: Integers, verdict: Verdict, target: float, tolerance: float
) -> Forecast:
    """The target is for the probability of losing no more than the tolerance."""
    kept = np.arange(len(counts))
    if aim.treats_designs_alike:
        likeliest = np.argsort(-verdict.chances, kind="stable")[: round(verdict.chances.sum()) + _MOST_RIVALS]
        kept = np.sort(likeliest[: max(np.count_nonzero(verdict.chances), round(verdict.chances.sum()) + 2)])
    size = int(np.clip(_WRONG_DRAWS / max(1 - target, 1e-9), _FEWEST_DRAWS, _MOST_DRAWS))
    means = np.column_stack([output.means for output in posterior.outputs])[kept]
    drawn_errors = Draws(size, 1).of(posterior)[:, kept] - means
    own_counts = np.maximum(counts[kept], 1.0)
    if posterior.never_run is not None:  # What a design's neighbours tell of it is worth some runs too.
        precisions = 1 / np.maximum(drawn_errors[:, :, -1].var(axis=0), 1e-300)
        own_counts = np.maximum(
            own_counts, own_counts.max() * np.minimum(precisions / precisions[own_counts.argmax()], 1)
        )
    errors = _Errors(drawn_errors, own_counts)
    rng = np.random.default_rng(0)

    def play(truth: int) -> Iterator[float | None]:
        """After each step, the runs up to its middle if it has reached the target."""
        luck = _LUCK * errors.parts[truth]
        truths = means + luck.sum(axis=0)
        runs = own_counts
        scales = errors.scales(runs)
        more = before = 0.0
        while True:
            centres = truths - np.sum(scales * luck, axis=0)
            drawn = centres + scales[0] * errors.parts[:, 0] + scales[1] * errors.parts[:, 1]
            is_wrong = checked_loss(aim, drawn, checked_selection(aim, _Imagined(centres, drawn))) > tolerance
            yield (before + more) / 2 if more and is_wrong.mean() <= 1 - target else None

            shares = np.sqrt(errors.blame(is_wrong)) + 1e-6
            step = max(_STEP * (more + counts.sum() / 5), 1)
            floor = EVEN_SHARE * (counts.sum() + more + step) / len(counts)
            runs = np.maximum(runs + step * shares / shares.sum(), floor)
            before = more
            more = np.sum(runs - own_counts) + np.maximum(floor - np.delete(counts, kept), 0).sum()
            kept_luck = errors.scales(runs) / scales
            luck = kept_luck * luck + _LUCK * np.sqrt(1 - kept_luck**2) * errors.parts[rng.integers(size)]
            scales = errors.scales(runs)
            if more > MOST_MULTIPLE * counts.sum():
                yield np.inf

    plays = list(map(play, range(int(np.clip(_DESIGNS_IN_ALL_PLAYS / len(kept), _FEWEST_PLAYS, _MOST_PLAYS)))))
    needed = np.full(len(plays), np.nan)
    while np.isnan(needed).mean() > 0.2:
        for n in np.flatnonzero(np.isnan(needed)):
            needed[n] = next(plays[n])
    median, low, high = Forecast.of(np.nan_to_num(needed, nan=np.inf, posinf=np.inf))
    if median is None or low is None:
        return Forecast(median, low, high)
    # Real studies vary more than the plays do: half of them are out by a factor of two.
    return Forecast(median, min(low, max(median // 2, 1)), high and max(high, 2 * median))
