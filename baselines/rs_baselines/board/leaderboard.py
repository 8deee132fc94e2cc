"""The results of many policies on many problems, with the ways to show and to save them."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from rs_baselines.board.writing import save_to_new_folder
from rs_baselines.report import beliefs  # noqa: F401  It registers its tables and its page.
from rs_baselines.report.notebook import as_fragment
from rs_baselines.report.tables import as_latex, as_markdown, as_plain_text, note_on, ranking_tables
from rs_baselines.scores.scoreboard import REFERENCE, ProblemInfo, Remark, Scoreboard
from rs_baselines.scores.stated import BeliefScores

if TYPE_CHECKING:
    from matplotlib.figure import Figure

__all__ = ["REFERENCE", "BeliefBoard", "Leaderboard", "ProblemInfo", "Remark"]


class Leaderboard(Scoreboard):
    """`board["kg", "default"]` is a `Result`; `table` and `ranking` are DataFrames."""

    def save(self, folder: str | Path) -> None:
        """Write the results, the tables and `index.html` to a folder that holds no other leaderboard."""
        save_to_new_folder(self, Path(folder))

    def to_markdown(self) -> str:
        """The ranking, and a table for each problem."""
        return as_markdown(self)

    def to_latex(self) -> str:
        """One compact table of problems by policies, and then those of `to_markdown`."""
        return as_latex(self)

    def figures(self, policies: Iterable[str] | None = None) -> "dict[str, Figure]":
        """The ranking, the heat map, and the curves of `policies` on each problem, or their profiles over families."""
        from rs_baselines.report.figures import draw_all  # matplotlib is slow to load.

        return dict(draw_all(self, policies))

    def __repr__(self) -> str:
        return as_plain_text(self)

    def _repr_html_(self) -> str:
        return as_fragment([*ranking_tables(self), note_on(self), *self.omissions, *self.caveats])


class BeliefBoard(BeliefScores, Leaderboard):
    """What `leaderboard(beliefs=...)` gives. The entrants are ranked by their log loss, and `figures` has one."""


def kind_of_board(metadata: Mapping[str, Any]) -> type[Leaderboard]:
    return BeliefBoard if metadata.get("entrants") == "beliefs" else Leaderboard
