"""The results of many policies on many problems."""

import dataclasses
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from rs_baselines.board.ranking import Ratio, Standing, gap_to_optimum, ratio, standings
from rs_baselines.evaluation.result import Result
from rs_gym import checks
from rs_gym.checks import InputError

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

REFERENCE = "equal"


class ProblemInfo(NamedTuple):
    """What a report needs to know about a problem."""

    name: str
    fingerprint: str
    budget: int
    alternatives: list[str]
    minimize: bool
    truth_is_estimated: bool
    glynn_juneja: list[float] | None
    optimal_cost: float | None


class Remark(NamedTuple):
    """Why a policy has no result on a problem."""

    policy: str
    problem: str
    message: str


@dataclass(frozen=True, eq=False, repr=False)
class Leaderboard:
    """`board["kg", "default"]` is a `Result`; `table` and `ranking` are DataFrames."""

    results: list[Result]
    references: dict[str, Result]
    """Equal allocation on each problem, which the ranking is relative to."""
    problems: dict[str, ProblemInfo]
    failures: list[Remark]
    not_applicable: list[Remark]
    metadata: dict[str, Any]

    @property
    def policies(self) -> list[str]:
        return list(dict.fromkeys(result.policy for result in self.results))

    def __getitem__(self, key: tuple[str, str]) -> Result:
        for result in self.results:
            if (result.policy, result.problem) == key:
                return result
        raise KeyError(key)

    def on(self, problem: str) -> list[Result]:
        """One problem's results, best first, with oracles last."""
        here = [result for result in self.results if result.problem == problem]
        return sorted(here, key=lambda result: (result.oracle, result.opportunity_cost, result.policy))

    def only(self, *, policies: Iterable[str] | None = None, problems: Iterable[str] | None = None) -> "Leaderboard":
        """The part of the board with these policies and problems."""
        known = {*self.policies, *(remark.policy for remark in self.failures + self.not_applicable)}
        names = known if policies is None else {checks.one_of("policy", name, sorted(known)) for name in policies}
        places = [checks.one_of("problem", name, self.problems) for name in problems or self.problems]

        def kept(rows: list[Any]) -> list[Any]:
            return [row for row in rows if row.policy in names and row.problem in places]

        return dataclasses.replace(
            self,
            results=kept(self.results),
            references={name: self.references[name] for name in places},
            problems={name: self.problems[name] for name in places},
            failures=kept(self.failures),
            not_applicable=kept(self.not_applicable),
        )

    def rows(self) -> list[dict[str, Any]]:
        """One tidy row for each result. The gap columns are None where the optimum is unknown."""
        rows = []
        for info in self.problems.values():
            here = self.on(info.name)
            solved = next((result for result in here if result.policy == "dp"), None)
            for result in here:
                gap = gap_to_optimum(result, solved, info.optimal_cost)
                rows.append(result.summary() | dict(zip(("gap", "gap_low", "gap_high"), gap, strict=True)))
        return rows

    def standings(self) -> list[Standing]:
        return standings(self.results, self.references)

    @property
    def table(self) -> "pd.DataFrame":
        import pandas as pd

        return pd.DataFrame(self.rows())

    @property
    def ranking(self) -> "pd.DataFrame":
        """The geometric mean of opportunity cost relative to equal allocation, best first."""
        import pandas as pd

        return pd.DataFrame(self.standings(), columns=Standing._fields).astype({"rank": "Int64"})

    def compare(self, policy: str, baseline: str) -> Ratio:
        """`policy`'s opportunity cost over `baseline`'s: the geometric mean on the problems that both ran."""
        mine, theirs = (
            {result.problem: result for result in self.only(policies=[name]).results} for name in (policy, baseline)
        )
        shared = [name for name in mine if name in theirs and self.references[name].errors]
        if not shared:
            raise InputError(f"{policy} and {baseline} share no problem on which errors were seen.")
        return ratio([(mine[name], theirs[name]) for name in shared], self.references)

    def save(self, folder: str | Path) -> None:
        """Write the results, the tables and `index.html` to a folder that holds no other leaderboard."""
        from rs_baselines.board.folder import save_to_new_folder

        save_to_new_folder(self, Path(folder))

    def to_markdown(self) -> str:
        from rs_baselines.report.tables import as_markdown

        return as_markdown(self)

    def to_latex(self) -> str:
        from rs_baselines.report.tables import as_latex

        return as_latex(self)

    def figures(self, policies: Iterable[str] | None = None) -> "dict[str, Figure]":
        """The ranking, the heat map, and one figure for each problem with the curves of `policies`."""
        from rs_baselines.report.figures import draw_all

        return dict(draw_all(self, policies))

    def __repr__(self) -> str:
        from rs_baselines.report.tables import as_plain_text

        return as_plain_text(self)
