"""The decision on paper: tables, JSON, and one page that opens offline."""

import base64
import datetime
from collections.abc import Callable
from pathlib import Path
from typing import Any

from rs_baselines.report.cells import ReportTable
from rs_baselines.report.rendering import render_page
from rs_baselines.selection.report.along_factors import figures_along
from rs_baselines.selection.report.assessment import Assessment
from rs_baselines.selection.report.choice import Choice
from rs_baselines.selection.report.opening import opening
from rs_baselines.selection.report.particulars import Particulars
from rs_baselines.selection.report.several_outputs import figures_by_output
from rs_baselines.selection.report.summary_text import (
    chosen_names,
    compared_table,
    failures_table,
    findings,
    headline,
    outputs_table,
    ranking_table,
)
from rs_gym.checks import InputError
from rs_gym.files import naming, strict_json, write_atomically, write_json

FORMAT = ("rs-gym decision", 2)
JOURNAL_NAME = "journal.jsonl"
JSON_NAME = "decision.json"
PAGE_NAME = "index.html"
_MOST_LISTED = 500


def describe_choice(choice: Choice) -> dict[str, Any]:
    """A figure that the results cannot give is null, and `notes` says why."""

    def by_name(values: Any) -> dict[str, Any]:
        return dict(zip(choice.names, values.tolist(), strict=True))

    forecast = choice.further_replications()
    about = choice.particulars or Particulars()
    promise = choice.guarantee
    picks = choice.picks
    figures = {
        "pcs": choice.pcs,
        "opportunity_cost": choice.opportunity_cost,
        "probability_within_tolerance": choice.probability_within_tolerance,
        "further_replications": forecast and {"probability": choice.target_probability} | forecast._asdict(),
        "probabilities": by_name(choice.probabilities),
        "intervals": by_name(choice.intervals),
        "differences": by_name(choice.differences),
        "difference_intervals": by_name(choice.difference_bounds),
    } | choice.the_fit.figures(choice)
    described = {
        "best": choice.names[choice.best_index],
        "top": [choice.names[i] for i in choice.selected_indices],
        "guarantee": promise and promise._asdict() | {"contenders": [choice.names[i] for i in promise.contenders]},
        "best_by_mean": choice.names[choice.best_by_mean_index],
        "selected_by_policy": picks and choice.names[picks.by_policy],
        **({"also_selected_by_policy": [choice.names[i] for i in picks.others]} if picks and picks.others else {}),
        **(figures if choice.varies else dict.fromkeys(figures)),
        "tolerance": choice.tolerance,
        "opening": opening(choice),
        **choice.caption.to_store(),
        "advice": choice.advice,
        "contenders": [choice.names[i] for i in choice.contenders],
        "means": by_name(choice.means),
        "sample_means": by_name(choice.sample_means),
        "counts": by_name(choice.counts),
        "rarest_seen": choice.rarest_seen,
        "shape": choice.shape,
        "notes": choice.notes,
    }
    if choice.by_output is not None:
        described |= figures_by_output(choice, choice.by_output) | ({} if choice.size else {"best": None})
    if choice.factors is not None:
        described |= figures_along(choice, choice.factors)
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


def check_folder(folder: Path) -> None:
    """Before any run. Only an earlier decision's files are written over."""
    if any(path.exists() and not path.is_dir() for path in (folder, *folder.parents)):
        raise InputError(f"{folder} is a file, or lies in one. Give a folder for the report.")
    stored = folder / JSON_NAME
    is_ours = stored.is_file() and FORMAT[0].encode() in stored.read_bytes()[:60]
    if not is_ours and (stored.exists() or (folder / PAGE_NAME).exists()):
        raise InputError(f"{folder} holds another {PAGE_NAME} or {JSON_NAME}. Choose another output folder.")


def _in_two_widths(plot: Callable[[bool], Any]) -> dict[str, str]:
    pictures = {"wide": plot(False), "narrow": plot(True)}
    return {width: base64.b64encode(figure.for_a_browser()).decode() for width, figure in pictures.items()}


def _with_chances_first(choice: Assessment, table: ReportTable) -> ReportTable:
    """Beside the names, they are on a phone's screen."""
    chances = (choice.wording.chance, "P(feasible)")
    order = sorted(range(len(table.header)), key=lambda n: n > 0 and table.header[n] not in chances)
    return ReportTable(table.title, [table.header[n] for n in order], [[row[n] for n in order] for row in table.rows])


def write_decision(choice: Choice, folder: Path) -> Path:
    """Write the page and its JSON, and return the page's path."""
    check_folder(folder)
    about = choice.particulars or Particulars()
    rest = choice.order[:_MOST_LISTED]
    has_others = len(rest) > len(choice.compared)
    today = datetime.date.today()
    page = render_page(
        Path(__file__).with_name("decision.html"),
        choice=choice,
        chosen=chosen_names(choice),
        headline=headline(choice),
        about=about,
        settings={name: value for name, value in about.settings.items() if value is not None and name != "predecessor"},
        opening=opening(choice),
        date=f"{today.day} {today:%B %Y}",
        findings=findings(choice),
        contenders=_with_chances_first(choice, compared_table(choice)),
        others=_with_chances_first(choice, ranking_table(choice, rest, True)) if has_others else None,
        rest=rest,
        outputs=outputs_table(choice),
        failures=failures_table(choice),
        picture=_in_two_widths(choice.plot),
        along_factors=choice.factors and _in_two_widths(choice.plot_factors),
    )
    with naming(folder):
        folder.mkdir(parents=True, exist_ok=True)
    write_json(folder / JSON_NAME, *FORMAT, strict_json(describe_choice(choice)))
    write_atomically(folder / PAGE_NAME, page)
    return folder / PAGE_NAME
