"""The decision on paper: tables, JSON, and one page that opens offline."""

import base64
import io
import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from rs_baselines.files import naming, strict_json, write_atomically, write_json
from rs_baselines.report.tables import Cell, Table
from rs_baselines.report.write import render_page
from rs_baselines.selection.choice import Choice
from rs_baselines.selection.particulars import Particulars
from rs_gym.checks import InputError

FORMAT = ("rs-gym decision", 1)
JOURNAL_NAME, JSON_NAME, PAGE_NAME = "journal.jsonl", "decision.json", "index.html"
METHODS = {
    "normal": "These figures take the outputs as normal.",
    "two-valued": "The outputs have two values, so these figures come from beta posteriors.",
    "paired": "These figures compare the designs scenario by scenario, and take the differences as normal.",
    "skewed": "The outputs are not normal, so these figures come from a Bayesian bootstrap.",
}
_LEADERS = 5


def describe_choice(choice: Choice) -> dict[str, Any]:
    """A figure that the results cannot give is null, and `notes` says why."""

    def by_name(values: Any) -> dict[str, Any]:
        return dict(zip(choice.names, values.tolist(), strict=True))

    forecast, about = choice.further_replications(), choice.particulars or Particulars()
    promise = choice.guarantee
    figures = {
        "pcs": choice.pcs,
        "opportunity_cost": choice.opportunity_cost,
        "probability_within_tolerance": choice.probability_within_tolerance,
        "further_replications": forecast and {"probability": choice.aim} | forecast._asdict(),
        "probabilities": by_name(choice.probabilities),
        "intervals": by_name(choice.intervals),
        "differences": by_name(choice.differences),
        "difference_intervals": by_name(choice.difference_bounds),
    } | ({} if choice.pairing is None else {"pairing_gain": choice.pairing_gain})
    described = {
        "best": choice.names[choice.best_index],
        "top": [choice.names[i] for i in choice.order[: choice.size]],
        "guarantee": promise and promise._asdict() | {"contenders": [choice.names[i] for i in promise.contenders]},
        "best_by_mean": choice.names[choice.picks.by_mean if choice.picks else choice.best_index],
        "selected_by_policy": choice.picks and choice.names[choice.picks.by_policy],
        **(figures if choice.varies else dict.fromkeys(figures)),
        "tolerance": choice.tolerance,
        "advice": choice.advice,
        "contenders": [choice.names[i] for i in choice.contenders],
        "means": by_name(choice.means),
        "counts": by_name(choice.counts),
        "shape": choice.shape,
        "notes": choice.notes,
    }
    if choice.particulars is None:
        return described
    return described | {
        "stopped_early": choice.stopped_early,
        "reached_target": choice.reached_target,
        "objective": about.objective,
        "outputs": {
            name: {"means": by_name(means), "standard_errors": by_name(errors)}
            for name, (means, errors) in about.other_outputs.items()
        },
        "failures": {name: each._asdict() for name, each in about.failures.items()},
        "replications": about.replications,
        "settings": about.settings,
        **{name: about.about.get(name) for name in ("simulator", "command", "versions")},
    }


def _interval(low: float, high: float, digits: int) -> str:
    return f"[{low:.{digits}g}, {high:.{digits}g}]" if high > low else "did not vary"


def ranking_table(choice: Choice, shown: list[int], differences: bool, more: Mapping[str, int] | None = None) -> Table:
    """With `differences`, the intervals are of each design's difference from the choice."""
    rows, intervals, chances = [], choice.difference_bounds if differences else choice.intervals, choice.probabilities
    widths = np.diff(intervals[shown]).ravel()
    # Enough digits to show the narrowest interval, however large the means.
    narrowest = widths[widths > 0].min() / 4 if widths.any() else math.inf
    digits = min(max(math.ceil(math.log10(abs(choice.means[shown]).max() / narrowest + 1)) + 2, 4), 15)
    for i in shown:
        name, (low, high) = choice.names[i], intervals[i]
        numbers = [
            f"{choice.means[i]:.{digits if choice.varies else 12}g}",
            *([f"{choice.differences[i]:+.4g}"] if differences else []),
            "" if differences and i == choice.best_index else _interval(low, high, 4 if differences else digits),
            f"{chances[i]:.3f}" if choice.varies else "unknown",
            f"{choice.counts[i]:,}",
        ]
        rows.append([Cell(name), *(Cell(text, 0) for text in numbers + ([f"{more[name]:,}"] if more else []))])
    chance = "P(best)" if choice.size == 1 else f"P(best {choice.size})"
    header = ["alternative", "mean", *["less the best"] * differences, "95% interval", chance, "replications"]
    return Table("Best first", header + ["run next"] * bool(more), rows)


def outputs_table(choice: Choice) -> Table | None:
    outputs, shown = choice.particulars.other_outputs if choice.particulars else {}, choice.order[:_LEADERS]
    if len(outputs) < 2:
        return None

    def cell(mean: float, error: float) -> Cell:
        return Cell("" if math.isnan(mean) else f"{mean:.4g}" + (f" ± {error:.2g}" if error > 0 else ""), 0)

    rows = [[Cell(name), *(cell(means[i], errors[i]) for i in shown)] for name, (means, errors) in outputs.items()]
    return Table(
        "Every output of the leading designs, ± one standard error", ["output", *(choice.names[i] for i in shown)], rows
    )


def failures_table(choice: Choice) -> Table | None:
    rows = [
        [
            Cell(name),
            Cell(f"{each.count:,}", 0),
            Cell(f"{each.successes:,}", 0),
            Cell("yes" if each.is_set_aside else "no"),
            Cell(each.first),
        ]
        for name, each in (choice.particulars.failures if choice.particulars else {}).items()
    ]
    return (
        Table("Failed runs", ["alternative", "failed", "succeeded", "set aside", "the first failure"], rows)
        if rows
        else None
    )


def chosen_names(choice: Choice) -> str:
    return "; ".join(choice.names[i] for i in choice.order[: choice.size])


def findings(choice: Choice) -> list[str]:
    """How sure the choice is, a sentence a line."""
    knows_cost = choice.varies and math.isfinite(choice.opportunity_cost)
    is_best, is_within = (
        ("it is best", "it is") if choice.size == 1 else (f"they are the best {choice.size}", "their sum is")
    )
    lines = [choice.guarantee.statement] if choice.guarantee else []
    lines += [f"Posterior probability that {is_best}: {f'{choice.pcs:.3f}' if choice.varies else 'unknown'}"]
    if choice.varies and (within := choice.probability_within_tolerance) is not None:
        lines.append(f"Posterior probability that {is_within} within {choice.tolerance:g} of the best: {within:.3f}")
    lines.append(
        f"Posterior expected opportunity cost: {f'{choice.opportunity_cost:.3g}' if knows_cost else 'unknown'}"
    )
    lines += [METHODS[choice.shape]] * choice.varies
    if choice.varies and (gain := choice.pairing_gain) is not None:
        worth = f"Independent runs would need about {gain:,.{0 if gain > 20 else 1}f} times as many replications."
        lines.append(worth if math.isfinite(gain) else "Pairing took all the noise out of the differences.")
    return lines


def check_folder(folder: Path) -> None:
    """Before any run. Only an earlier decision's files are written over."""
    if any(path.exists() and not path.is_dir() for path in (folder, *folder.parents)):
        raise InputError(f"{folder} is a file, or lies in one. Give a folder for the report.")
    stored = folder / JSON_NAME
    is_ours = stored.is_file() and FORMAT[0].encode() in stored.read_bytes()[:60]
    if not is_ours and (stored.exists() or (folder / PAGE_NAME).exists()):
        raise InputError(f"{folder} holds another {PAGE_NAME} or {JSON_NAME}. Choose another output folder.")


def write_decision(choice: Choice, folder: Path) -> Path:
    """Write the page and its JSON, and return the page's path."""
    check_folder(folder)
    picture, about = io.BytesIO(), choice.particulars or Particulars()
    choice.plot().savefig(picture, format="svg", metadata={"Date": None})
    page = render_page(
        Path(__file__).with_name("decision.html"),
        choice=choice,
        chosen=chosen_names(choice),
        about=about,
        settings={name: value for name, value in about.settings.items() if value is not None and name != "predecessor"},
        findings=findings(choice),
        contenders=ranking_table(choice, choice.contenders, True),
        others=ranking_table(choice, rest, True) if (rest := choice.order[:500]) != choice.contenders else None,
        outputs=outputs_table(choice),
        failures=failures_table(choice),
        picture=base64.b64encode(picture.getvalue()).decode(),
        rest=rest,
    )
    with naming(folder):
        folder.mkdir(parents=True, exist_ok=True)
    write_json(folder / JSON_NAME, *FORMAT, strict_json(describe_choice(choice)))
    write_atomically(folder / PAGE_NAME, page)
    return folder / PAGE_NAME
