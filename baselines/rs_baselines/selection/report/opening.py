"""The sentences that a report opens with: how much better the choice is, how sure that is, and what to do now."""

import numpy as np

from rs_baselines.report.cells import common_form
from rs_baselines.selection.report.assessment import Assessment
from rs_baselines.selection.report.rounding import form_of
from rs_baselines.selection.report.rounding import in_percent as in_percent
from rs_gym.beliefs.by_output import SeveralFit
from rs_gym.lists import counted


def opening(choice: Assessment) -> list[str]:
    """They follow a line that names the selection."""
    return [sentence for sentence in (_how_much_better(choice), _how_sure(choice), _what_now(choice)) if sentence]


def _how_much_better(choice: Assessment) -> str:
    fit = choice.by_output
    if fit is not None and not choice.size:
        nearest = choice.names[choice.nearest_miss_indices[0]]
        return f"No design seems to meet {_limits(fit)}, and {nearest} comes nearest."
    if fit is not None and fit.question.is_a_trade_off:
        return _along_the_front(choice, fit)
    if fit is not None:
        return _within_the_limits(choice, fit)
    if not choice.size or choice.runner_up is None or not choice.leads_by_its_means:
        return ""
    last = choice.names[choice.selected_indices[-1]]
    return f"{choice.wording.weakest.format(last)} {_lead(choice, choice.runner_up)}."


def _limits(fit: SeveralFit) -> str:
    return " and ".join(each.text for each in fit.question.constraints)


def _within_the_limits(choice: Assessment, fit: SeveralFit) -> str:
    if choice.runner_up is None and not choice.in_doubt_indices:
        return f"No other design seems to meet {_limits(fit)}."
    lead = "" if choice.runner_up is None else f", and {_lead(choice, choice.runner_up)}"
    safe = "shown" if choice.guarantee and choice.guarantee.holds else "sure enough"
    rest = f" No better design is {safe} to meet the limits." * bool(choice.in_doubt_indices)
    return f"It seems to meet {_limits(fit)}{lead}.{rest}"


def _lead(choice: Assessment, rival: int) -> str:
    lead, low, high = choice.lead(choice.selected_indices[-1], rival)
    output = choice.objective_name
    against = f"the next best ({choice.names[rival]})"
    if lead <= 0:
        return f"{'ties' if low == high else 'seems to tie'} with {against}"

    form = form_of(choice)
    verb = "beats" if low > 0 else "seems to beat"
    size, least, most = (choice.caption.amount(f"{each:z,{form}}", output) for each in (lead, low, high))
    measure = "on average" if output == "the output" else f"in mean {output}"
    if high == low:
        return f"{verb} {against} by {size} {measure}"
    return f"{verb} {against} by about {size} {measure} (95% interval: {least} to {most})"


def _along_the_front(choice: Assessment, fit: SeveralFit) -> str:
    among = f" that meets {_limits(fit)}" if fit.question.constraints else ""
    if not np.ptp(fit.means[choice.selected_indices], axis=0).any():
        name = choice.names[choice.best_index]
        return f"There seems to be no trade-off: no design{among} beats {name} in any objective."

    def span(column: int) -> str:
        label = fit.question.objectives[column].label
        means = fit.means[choice.selected_indices, column]
        form = common_form([means.max() - means.min()], digits=2)
        least, most = (choice.caption.amount(f"{each:z,{form}}", label) for each in (means.min(), means.max()))
        return f"{label} from about {least} to {most}"

    *spans, last = map(span, range(len(fit.question.objectives)))
    return (
        f"No design{among} seems to beat any of them in every objective, and they range in {', in '.join(spans)}, "
        f"and in {last}."
    )


def _how_sure(choice: Assessment) -> str:
    if not choice.varies:
        return "No output varied from run to run, so there is no telling how sure this is."
    wording = choice.wording
    is_a_front = choice.by_output is not None and choice.by_output.question.is_a_trade_off
    sentence = f"The probability that {wording.is_right} is {in_percent(choice.pcs)}"
    if choice.tolerance is not None and (within := choice.probability_within_tolerance) is not None:
        tolerance = choice.caption.amount(f"{choice.tolerance:g}", "" if is_a_front else choice.objective_name)
        return f"{sentence}, and that {wording.is_within.format(tolerance)}, {in_percent(within)}."
    if choice.feasibility is not None and choice.size and not is_a_front:
        return f"{sentence}, and that it meets the limits, {in_percent(choice.feasibility[choice.best_index])}."
    if (
        choice.pcs < choice.target_probability
        and (belonging := choice.probabilities[choice.selected_indices].sum()) > 1
    ):
        return f"{sentence}, and about {belonging:.1f} of these {choice.size} are expected to belong."
    return f"{sentence}."


def _what_now(choice: Assessment) -> str:
    promise = choice.guarantee
    if promise is not None and promise.holds:
        return f"Go ahead: the guarantee below holds with a confidence of {100 * promise.confidence:g}%."
    if choice.was_promised:
        return "The guarantee that was asked for has not been earned, so read why below before you act."
    if not choice.varies:
        return "If the model has no noise, go ahead; otherwise give each run its own seed, or make more runs."

    aim = f"{100 * choice.target_probability:g}%"
    if choice.sureness >= choice.target_probability:
        if choice.unproven_constants(choice.target_probability):
            return "Make more runs first, since that rests on outputs that have not varied yet."
        if choice.sureness < 0.5:
            return f"That reaches the target of {aim}, but is less likely than not. Make more runs before you act."
        return f"That is enough to be {aim} sure, so {choice.wording.to_do}."
    more = choice.further_replications()
    if more is None or more.median is None:
        return choice.wording.if_too_close
    spread = f"{more.low:,} to {more.high:,} in half of such cases" if more.high else "perhaps far more"
    doubt = "" if more.low == more.high else f" ({spread})"
    return f"To be {aim} sure, make about {counted(more.median, 'more run')}{doubt}."
