"""The tables and the page of a board whose entrants are beliefs."""

import base64
from pathlib import Path

from rs_baselines.evaluation.stating import CLAIMS, RUNS_A_DESIGN, SAMPLERS
from rs_baselines.report import latex, tables, write
from rs_baselines.report.cells import Cell, ReportTable, estimate
from rs_baselines.report.rendering import render_page
from rs_baselines.scores.ranking import Ratio
from rs_baselines.scores.stated import BeliefScores, Scores
from rs_gym.lists import counted

_HEADINGS = (
    "log loss",
    "stated PCS",
    "right",
    "interval covers",
    "its width",
    "stated over true cost",
    "choice's cost",
)
_HOW_TO_READ = (
    "The log loss is minus the log of the probability given to the true best, and lower is better. A true belief is "
    "right as often as it states, its choice's interval covers in 0.95, and its stated cost is the true one. The "
    "width and the choice's cost are relative to a plain Student t. Intervals are 95%."
)
_METHOD = (
    f"Every belief gets the same runs: {', '.join(map(str, RUNS_A_DESIGN))} a design in turn, placed by "
    f"{', '.join(SAMPLERS)} in turn. With several outputs or factors, equal allocation and the default rule place "
    "them, and the log loss of several outputs is summed over each design's being in the answer or not. Beliefs whose "
    "log loss cannot be told from the first of their group share its rank (=)."
)


def _mean(found: Ratio) -> Cell:
    """The wider side of the interval stands for both."""
    margin = max(found.high - found.estimate, found.estimate - found.low)
    return Cell(f"{found.estimate:.3f} ± {margin:.3f}", found.estimate)


def _cells(scores: Scores) -> list[Cell]:
    means = (scores.log_loss, scores.stated_pcs, scores.right, scores.cover)
    ratios = (scores.relative_width, scores.stated_over_true_cost, scores.relative_cost)
    return [*map(_mean, means), *(estimate(*each, ".2f") for each in ratios)]


@tables.note_on.register
def _note(board: BeliefScores, brief: bool = False) -> str:
    return _HOW_TO_READ if brief else f"{_HOW_TO_READ} {_METHOD}"


@tables.ranking_tables.register
def _overall(board: BeliefScores, brief: bool = False) -> list[ReportTable]:
    standings = board.standings()
    ranks = [row.rank for row in standings]
    rows = [
        [tables.rank_cell(row.rank, ranks), Cell(row.policy), *_cells(board.scores(row.policy))] for row in standings
    ]
    replications = min((each.replications for each in board.results), default=0)
    title = tables.with_version("Beliefs by their log loss", board)
    title += f"; problems: {len(board.problems)}; replications: {replications:,}"
    title += "; one without a rank ran on fewer problems" * (None in ranks)
    ranking = ReportTable(title, ["rank", "belief", *_HEADINGS], rows)
    return [ranking, *(_stated_against_right(board, claim) for claim in board.claims)]


def _stated_against_right(board: BeliefScores, claim: str) -> ReportTable:
    bins = [
        [
            Cell(row.policy),
            Cell(f"{each.start:.2f} to {each.end:.2f}", each.start),
            Cell(f"{each.choices:,}", each.choices),
            Cell(f"{each.stated:.3f}", each.stated),
            estimate(*each.right, ".3f"),
        ]
        for row in board.standings()
        for each in board.reliability(row.policy, claim)
    ]
    header = ["belief", "stated from", "claims", "stated", "right"]
    return ReportTable(f"Stated against right: that {CLAIMS[claim]}", header, bins)


@tables.problem_table.register
def _on_one_problem(board: BeliefScores, name: str) -> ReportTable:
    scores = {each.policy: board.scores(each.policy, name) for each in board.on(name)}
    rows = [
        [Cell(belief), *_cells(scores[belief])] for belief in sorted(scores, key=lambda each: scores[each].log_loss)
    ]
    title = tables.problem_title(board, name) if board.problems[name].is_a_distribution else name
    return ReportTable(title, ["belief", *_HEADINGS], rows)


@latex.summary.register
def _for_a_paper(board: BeliefScores) -> str:
    table = _overall(board)[0]
    return latex.plain(table._replace(title=f"{table.title}. {_HOW_TO_READ}"), "tab:rs-gym")


@write.as_html.register
def _page(board: BeliefScores) -> str:
    from rs_baselines.report.figures import reliability_figure  # matplotlib is slow to load.

    extent = f"{counted(len(board.policies), 'belief')} on {counted(len(board.problems), 'problem')}"
    return render_page(
        Path(__file__).with_name("beliefs.html"),
        board=board,
        extent=tables.with_version(extent, board),
        diagram=base64.b64encode(reliability_figure(board).for_a_browser()).decode(),
        how_to_read=_HOW_TO_READ,
        note=_METHOD,
        overall=_overall(board),
        problem_tables=[_on_one_problem(board, name) for name in board.problems],
    )
