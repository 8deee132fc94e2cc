"""What an aim must offer."""

import functools
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, Protocol

import numpy as np

from rs_gym import checks
from rs_gym.beliefs.posterior import Draws, Posterior, certain_of
from rs_gym.checks import Flags, Floats, InputError
from rs_gym.fingerprints import name_of_a_part
from rs_gym.needs import Needs, Trait

if TYPE_CHECKING:
    from rs_gym.beliefs.fit import Fit


BY_EACH_CHANCE = "Being sure of all that would take far more runs, so go by each design's own probability of {}."


class Verdict(Protocol):
    """How good a selection looks from a posterior."""

    @property
    def pcs(self) -> float:
        """The probability that it loses nothing."""

    @property
    def cost(self) -> float:
        """Its expected loss."""

    @property
    def chances(self) -> Floats:
        """Each design's probability of belonging in the selection."""

    def chance_within(self, tolerance: float) -> float:
        """The probability that it loses no more than this."""

    def is_plainly_below(self, target: float, tolerance: float | None) -> bool:
        """Whether a quick figure shows that `chance_within` misses this target. False says nothing."""


class Wording(NamedTuple):
    """How reports speak of an aim's selection."""

    key: str
    """Its name in a repr, and after `probability_` in a table."""
    heading: str
    is_right: str
    is_within: str
    """With `{}` for the tolerance."""
    chance: str
    """The heading of each design's probability of belonging."""
    in_a_plot: str
    question: str = "The {extreme} mean of {objective}"
    cost: str = "how far the choice falls short of the true best, in the output's own unit"
    contenders: str = "Designs that may still be the best. Each interval is for the difference from the choice."
    headline: str = "Choose {}"
    """With `{}` for the selected designs' names, and `{size}` for their number."""
    weakest: str = "It"
    """What is compared with the next best. `{}` stands for the last selected design."""
    to_do: str = "go ahead with it"
    if_too_close: str = "The leaders are too close to be worth more runs, so take this one, or decide on other grounds."


class Aim(ABC):
    """An aim of your own, for the keyword `aim`. Write `select` and `loss`.

    Larger is better, so under `minimize` the means come negated. A selection is a boolean array over the designs.
    """

    needs: ClassVar[Needs] = {
        Trait.AIM_SELECTS: 'One action cannot name several alternatives. Use selection="posterior_mean".'
    }
    """Each `Trait` that the problem must have, with the sentence that refuses a problem without it."""
    default_policy = "equal"
    """What `select` samples by, unless it is given a policy."""
    offers = Trait(0)
    is_scale_free = False  # Whether it would select alike in any unit, and so can take a posterior in that one's own.
    treats_designs_alike = False  # Whether it goes by no design's place, and so can do without the hopeless ones.

    @property
    def name(self) -> str:
        """What it asks for, as journals and messages say it: its class and its public attributes."""
        return name_of_a_part(self)

    def __repr__(self) -> str:
        return self.name

    @abstractmethod
    def select(self, posterior: Posterior) -> Flags:
        """The selection to make. Given a posterior that is certain, it must lose nothing."""

    @abstractmethod
    def loss(self, truths: Floats, selection: Flags) -> Floats:
        """What the selection loses under each of n sets of true means, which have shape (n, designs, outputs).

        It is 0 for a correct selection, and otherwise above 0. Its mean is reported as the opportunity cost.
        """

    def assess(self, posterior: Posterior, selected: Sequence[int], draws: Draws) -> Verdict:
        # `selected` lists the designs, best first. An aim that has formulas for this overrides it.
        selection = np.isin(np.arange(len(posterior.means)), selected)
        return DrawnVerdict(self, draws.of(posterior), selection)

    def selected_among(self, ranking: Sequence[int], posterior: Posterior) -> list[int]:
        # The designs that a report selects, in the order of `ranking`, which has the highest posterior mean first.
        selection = checked_selection(self, posterior)
        return [design for design in ranking if selection[design]]

    def wording(self, size: int) -> Wording:
        return Wording(
            key="selected",
            heading="Selected",
            is_right="the selection is right",
            is_within="it loses no more than {}",
            chance="P(belongs)",
            in_a_plot=f"The first {size}, and no others, belong",
            question="{aim}, by the mean of {objective}",
            cost="the aim's own loss",
            contenders="Designs that may belong. Each interval is for the difference from the best mean.",
            weakest="The weakest selected design, {},",
            to_do="go ahead with the selection",
            if_too_close=BY_EACH_CHANCE.format("belonging"),
        )

    def compiled_scorer(self) -> Any:
        # A `Scorer` that is quicker than `select` and `loss`, for an aim that has one.
        return None

    def forecast(self, verdict: Verdict, stated: float, target: float, tolerance: float) -> Any:
        # A `Forecast` of the runs that would raise the probability from `stated` to `target`, for an aim that has a
        # quicker way than `plays.py`.
        return None


class Decision:
    """An aim applied to a belief's fit. Reports and episodes both select through this."""

    def __init__(self, aim: Aim, fit: "Fit", leader: int, means: Floats | None = None) -> None:
        self.aim = aim
        self.unit = fit.unit if aim.is_scale_free else 1.0
        """What one of `posterior`'s units is in the output's own."""
        self.posterior = fit.posterior if aim.is_scale_free else fit.in_own_unit
        means = fit.posterior.means if means is None else means
        self.ranking: list[int] = np.lexsort((-means, np.arange(len(means)) != leader)).tolist()
        """The designs by their posterior means, with the leader first among equals."""

    @functools.cached_property
    def selected(self) -> list[int]:
        never_run = self.posterior.never_run
        those_run_first = self.ranking if never_run is None else sorted(self.ranking, key=never_run.__getitem__)
        return self.aim.selected_among(those_run_first, self.posterior)


def checked_selection(aim: Aim, posterior: Posterior) -> Flags:
    """`aim.select`, with a clear error for an answer of the wrong kind."""
    selection = np.asarray(aim.select(posterior))
    if selection.dtype != bool or selection.shape != posterior.means.shape:
        raise InputError(
            f"{type(aim).__name__}.select gave {checks.show(selection.tolist())}. "
            f"It must give {len(posterior.means):,} booleans, one for each design."
        )
    return selection


def checked_loss(aim: Aim, truths: Floats, selection: Flags) -> Floats:
    """`aim.loss`, with a clear error for an answer of the wrong kind."""
    losses = np.asarray(aim.loss(truths, selection), float)
    method = f"{type(aim).__name__}.loss"
    if losses.shape != (len(truths),):
        raise InputError(
            f"{method} gave the shape {losses.shape} for truths of shape {truths.shape}. It must give one loss for "
            "each entry of their first axis."
        )
    if not (np.isfinite(losses).all() and losses.min() >= 0):
        raise InputError(f"{method} gave a loss that is negative or not finite. A correct selection loses 0.")
    return losses


class DrawnVerdict:
    """An unbiased Monte Carlo estimate, from draws of the true means."""

    def __init__(self, aim: Aim, drawn: Floats, selection: Flags) -> None:
        self._aim = aim
        self._drawn = drawn
        self._losses = checked_loss(aim, drawn, selection)

    @property
    def pcs(self) -> float:
        return self.chance_within(0.0)

    @property
    def cost(self) -> float:
        return float(self._losses.mean())

    @functools.cached_property
    def chances(self) -> Floats:
        selections = [checked_selection(self._aim, certain_of(truths)) for truths in self._drawn]
        return np.asarray(np.mean(selections, axis=0))

    def chance_within(self, tolerance: float) -> float:
        return float(np.mean(self._losses <= tolerance))

    def is_plainly_below(self, target: float, tolerance: float | None) -> bool:
        return False
