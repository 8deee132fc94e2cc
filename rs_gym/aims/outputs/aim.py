"""The best design within limits, and the front of a trade-off. Their compiled code loads only when it is needed."""

import functools
from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np

from rs_gym.aims.aim import BY_EACH_CHANCE, Aim, DrawnVerdict, Wording
from rs_gym.beliefs.posterior import Draws, Posterior
from rs_gym.checks import Flags, Floats, Integers
from rs_gym.needs import Needs, Trait
from rs_gym.question import Question

_LOOSEN = "loosen a limit or add other designs"
_NOTHING = "Nothing looks feasible"


class OutputsAim(Aim):
    """It sees the question's objectives and then its constraints, each of which holds at 0 and above."""

    needs: ClassVar[Needs] = {
        Trait.AIM_SELECTS: 'The answer may be several designs, or none. Use selection="posterior_mean".',
        Trait.ESTIMATED_VARIANCES | Trait.NORMAL_OUTPUTS: (
            "With several outputs, every variance is estimated. Leave known_variance and distribution out."
        ),
    }
    default_policy = "tt-rates+"  # `docs/constraints.md` gives the evidence.
    treats_designs_alike = True

    def __init__(self, question: Question) -> None:
        self.question = question
        self.objectives = len(question.objectives)
        self.offers = Trait.SEVERAL_OUTPUTS | (Trait.TRADE_OFF if question.is_a_trade_off else Trait.ONE_OBJECTIVE)
        if not question.constraints:
            self.offers |= Trait.NO_CONSTRAINTS

    @property
    def name(self) -> str:
        return str(self.question)

    def feasibility(self, posterior: Posterior) -> Floats:
        """Each design's probability of meeting every constraint."""
        return posterior.chances_of_meeting(self.objectives)

    def select(self, posterior: Posterior) -> Flags:
        from rs_gym.aims.outputs.fronts import selection_from

        means = np.column_stack([output.means for output in posterior.outputs])
        feasibility = self.feasibility(posterior) * (posterior.choosable_means > -np.inf)
        return selection_from(means, self.objectives, feasibility, self.question.assurance)

    def belonging(self, truths: Floats) -> Flags:
        """The feasible best and any that tie with it, or the front. `truths` has the shape (designs, outputs)."""
        from rs_gym.aims.outputs.fronts import true_front

        return np.isin(np.arange(len(truths)), true_front(np.ascontiguousarray(truths, float), self.objectives))

    def loss(self, truths: Floats, selection: Flags) -> Floats:
        from rs_gym.aims.outputs.fronts import costs_of

        return costs_of(np.ascontiguousarray(truths, float), self.objectives, selection)

    def assess(self, posterior: Posterior, selected: Sequence[int], draws: Draws) -> "OutputsVerdict":
        # A front is found far sooner if the designs that dominate most come first.
        ranks = [np.argsort(np.argsort(-output.means)) for output in posterior.outputs[: self.objectives]]
        order = np.argsort(np.sum(ranks, axis=0), kind="stable")
        return OutputsVerdict(self, draws.of(posterior)[:, order], np.isin(order, selected), order)

    def compiled_scorer(self) -> Any:
        from rs_gym.aims.outputs.scorer import OutputsScorer

        return OutputsScorer(self)

    def wording(self, size: int) -> Wording:
        question = self.name[0].upper() + self.name[1:].replace("{", "{{").replace("}", "}}")
        if self.question.is_a_trade_off:
            return Wording(
                key="front",
                heading="The front",
                is_right="this is exactly the front" if size else "no design is feasible",
                is_within="it is off by no more than {}",
                chance="P(front)",
                in_a_plot="This is exactly the front" if size else "No design is feasible",
                question=question,
                cost="how far designs are wrongly on the front or off it, as a share of each objective's range",
                contenders="The front, and the designs that may belong on it.",
                headline="The front holds {size} of the designs" if size else _NOTHING,
                to_do="pick from the front by what each objective is worth to you" if size else _LOOSEN,
                if_too_close=BY_EACH_CHANCE.format("being on the front" if size else "meeting the limits"),
            )
        return Wording(
            key="best",
            heading="Best within the limits",
            is_right="it is the best feasible design" if size else "no design is feasible",
            is_within="it is feasible, and within {} of the best" if size else "it loses no more than {}",
            chance="P(best)",
            in_a_plot="The choice is the best feasible design" if size else "No design is feasible",
            question=question,
            cost="how far the choice falls short of the best feasible design, or if it is not feasible, the "
            "objective's whole range",
            contenders="The choice, and the designs that may be the best feasible one.",
            headline="Choose {}" if size else _NOTHING,
            to_do="go ahead with it" if size else _LOOSEN,
            if_too_close=BY_EACH_CHANCE.format("meeting the limits"),
        )


class Settled(OutputsAim):
    """The design that a guarantee is for, whatever the posterior would choose."""

    def __init__(self, question: Question, design: int) -> None:
        super().__init__(question)
        self._design = design

    def selected_among(self, ranking: Sequence[int], posterior: Posterior) -> list[int]:
        return [self._design]


class OutputsVerdict(DrawnVerdict):
    """Designs that tie for the feasible best each count as the best."""

    _aim: OutputsAim

    def __init__(self, aim: OutputsAim, drawn: Floats, selection: Flags, order: Integers | None = None) -> None:
        """The draws and the selection have the designs in this `order`."""
        super().__init__(aim, np.ascontiguousarray(drawn), selection)
        self._places = slice(None) if order is None else np.argsort(order)

    @functools.cached_property
    def chances(self) -> Floats:
        from rs_gym.aims.outputs.fronts import shares_on_the_front

        return shares_on_the_front(self._drawn, self._aim.objectives)[self._places]
