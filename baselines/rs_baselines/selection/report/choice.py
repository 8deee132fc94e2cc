"""The outcome of a selection: its figures, and what to make of them."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from rs_baselines.report.notebook import as_fragment
from rs_baselines.selection.report.along_factors import notes_on_factors, plot_along
from rs_baselines.selection.report.assessment import Assessment, Guarantee, Picks
from rs_baselines.selection.report.opening import opening
from rs_baselines.selection.report.plot import plot_contenders
from rs_baselines.selection.report.rounding import form_of, in_percent
from rs_baselines.selection.report.several_outputs import notes_on_feasibility, plot_by_output
from rs_baselines.selection.report.summary_text import (
    compared_table,
    findings,
    headline,
    outputs_table,
    shows_sample_means,
    unseen,
)
from rs_baselines.text import printable
from rs_gym.aims.best.forecast import MOST_MULTIPLE
from rs_gym.beliefs.paired.paired_fit import Pairing
from rs_gym.checks import InputError
from rs_gym.console import for_console
from rs_gym.lists import counted, first_few
from rs_gym.needs import Trait
from rs_gym.simulators.sameness import repeats_in

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

__all__ = ["Choice", "Guarantee", "Pairing", "Picks"]

_PLAINLY_LIKELIER = 0.02
_NOTHING_VARIES = (
    "No design's output varies, so no probability can be given. Is the seed fixed? If so, give each run its own. "
    "If the model has no noise, the choice is certain; if its events are rare, run more."
)


@dataclass(frozen=True, eq=False, repr=False)
class Choice(Assessment):
    """What `select` found. Arrays follow the order of `alternatives`, and are in the user's own sign.

    The probabilities and intervals come from a posterior that suits the outputs' `shape`. Read `notes` before you
    quote them.
    """

    @property
    def advice(self) -> str:
        """What more replications would bring; empty if the aim is reached."""
        if self.was_promised or (more := self.further_replications()) is None or more.median == 0:
            return ""
        aim = f"a probability of {self.target_probability:g}" + (
            f" of being within {self.tolerance:g}" if self.tolerance else ""
        )
        if more.median is None:
            too_many = f"{aim} would likely take over {MOST_MULTIPLE} times the replications so far."
            if Trait.ONE_BEST not in self.the_aim.offers:
                return f"{self.wording.if_too_close} {too_many[0].upper()}{too_many[1:]}"
            remedy = "Take the choice, or decide on other grounds" if self.tolerance else "Set a tolerance instead"
            return f"The leaders are too close to be worth separating: {too_many} {remedy}."
        runs = f"About {counted(more.median, 'more replication')} would reach {aim}."
        spread = f"between {more.low:,} and {more.high:,}" if more.high else f"{more.low:,} or more, perhaps far more"
        return runs if more.low == more.high else f"{runs} In half of such cases it takes {spread}."

    @property
    def notes(self) -> list[str]:
        """What the figures assume, and what they cannot say."""
        notes = self._notes_on_the_choice() + (self.the_fit.notes(self) if self.varies else [_NOTHING_VARIES])
        notes += notes_on_factors(self, self.factors) if self.factors else []
        if self.runs_out:
            notes.append(f"{self.runs_out:,} run(s) are still out, and are not in these figures. Tell or cancel them.")
        if self.reached_target is False:
            limit = "time limit" if self.particulars and self.particulars.ran_out_of_time else "budget"
            notes.append(f"The target probability of {self.target_pcs:g} was not reached. Raise the {limit} to go on.")
        notes += self._notes_on_repeats() + (self.particulars.notes if self.particulars else [])
        return list(map(printable, notes))

    def _notes_on_repeats(self) -> list[str]:
        repeats = self.particulars.repeats if self.particulars else None
        if repeats is None:
            repeats = [[self.names[i] for i in places] for places in repeats_in(self.alternatives)]
        if not repeats:
            return []
        listed = first_few(" = ".join(map(repr, names[:3])) for names in repeats)
        return [f"A design is listed more than once: {listed}. Its entries split its runs and its probability."]

    def _notes_on_the_choice(self) -> list[str]:
        """Why it is not another design that a reader might expect."""
        notes = []
        if self.picks is not None and self.picks.goes_by_rounds and self.picks.by_policy != self.best_index:
            notes.append(
                f"The choice goes by all the runs. {self.picks.policy} itself would select "
                f"{self._record_of(self.picks.by_policy)}. It goes by its own rounds, and does not return to a design "
                "that it has dropped."
            )
        if Trait.ONE_BEST not in self.the_aim.offers:
            return notes + (notes_on_feasibility(self, self.by_output) if self.by_output else [])
        if (by_mean := self.best_by_mean_index) != self.best_index:
            notes.append(
                f"The best sample mean is that of {self._record_of(by_mean)}. Once luck is allowed for, "
                f"{self._record_of(self.best_index)} is expected to do better."
            )
        likeliest = int(self.probabilities.argmax())
        if self.varies and self.probabilities[likeliest] > self.pcs + _PLAINLY_LIKELIER:
            notes.append(
                f"{self.names[likeliest]!r} is likelier to be the best only because less is known about it. It could "
                "also be far worse, and is expected to do worse than the choice. More runs of it would settle that."
            )
        return notes

    def _record_of(self, i: int) -> str:
        mean = f"{self.sample_means[i]:{form_of(self)}}"
        if self.counts[i] == 1:
            return f"{self.names[i]!r} (one run, which gave {mean})"
        return f"{self.names[i]!r} (sample mean {mean}, {self.counts[i]:,} replications)"

    @property
    def table(self) -> "pd.DataFrame":
        """One row for each alternative, best first. `sample_mean` is there if any differs from the posterior `mean`."""
        import pandas as pd

        low, high = self.intervals.T
        columns = {
            "alternative": self.names,
            "mean": self.means,
            "low": low,
            "high": high,
            "count": self.counts,
            f"probability_{self.wording.key}": self.probabilities,
        }
        if self.feasibility is not None:
            columns["probability_feasible"] = self.feasibility
        for column, measure in enumerate(self.by_output.question.measures if self.by_output else ()):
            assert self.by_output is not None
            columns[f"{measure.label} (mean)"] = self.by_output.means[:, column]
            columns[f"{measure.label} (low)"], columns[f"{measure.label} (high)"] = self.by_output.intervals[
                :, column
            ].T
        if shows_sample_means(self):
            columns["sample_mean"] = self.sample_means
        if (bounds := self.difference_intervals) is not None:
            columns |= {"difference": self.differences, "difference_low": bounds[:, 0], "difference_high": bounds[:, 1]}
        return pd.DataFrame(columns).iloc[self.order]

    def plot(self, narrow: bool = False) -> "Figure":
        """The contenders' means, intervals and counts; with several outputs, each against the others.

        A `narrow` figure suits a phone, or one column of a paper.
        """
        title = (
            f"{self.wording.in_a_plot} with a probability of {in_percent(self.pcs)}"
            if self.varies
            else "No output varies"
        )
        if self.by_output is not None:
            return plot_by_output(self, self.by_output, title, narrow)
        centres = self.differences
        bounds = self.difference_intervals
        what = "difference from the best"
        if bounds is None:
            centres = self.means
            bounds = self.intervals
            what = "mean" if self.objective_name == "the output" else f"mean {self.objective_name}"
        shown = self.compared
        label = self.caption.heading(what, self.objective_name)
        label += f"\n{'lower' if self.minimize else 'higher'} is better; bars are 95% intervals"
        if left_out := len(self.names) - len(shown):
            label += f"\n{counted(left_out, 'other design')} not shown"
        names = [self.names[i] for i in shown]
        return plot_contenders(
            names, centres[shown], bounds[shown], self.counts[shown], title, label, self.size, narrow
        )

    def plot_factors(self, narrow: bool = False) -> "Figure":
        """Each output along each factor, with the others as near the choice's as the designs allow.

        Hollow points have never been run.
        """
        if self.factors is None:
            raise InputError("This choice has no factors. Give factors=True.")
        return plot_along(self, self.factors, narrow)

    def __repr__(self) -> str:
        pcs = f"{self.pcs:.3f}" if self.varies else "unknown"
        names = [self.names[i] for i in self.selected_indices]
        chosen = next(iter(names), None) if self.wording.key == "best" else names
        summary = f"Choice({self.wording.key}={chosen!r}, pcs={pcs}, replications={self.counts.sum()})"
        statement = self.guarantee.statement if self.guarantee else ""
        lines = [summary, statement, *(f"Note: {note}" for note in self.notes), unseen(self), self.advice]
        return for_console("\n".join(printable(line) for line in lines if line))

    def _repr_html_(self) -> str:
        first = [self.caption.title, headline(self), " ".join(opening(self))]
        notes = [f"Note: {note}" for note in self.notes]
        return as_fragment([*first, compared_table(self), outputs_table(self), *notes, *findings(self)])
