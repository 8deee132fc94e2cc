"""The results of many policies on many problems."""

import contextlib
import dataclasses
from collections.abc import Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, Self

from rs_baselines.evaluation.result import Result
from rs_baselines.registry import make_policy
from rs_baselines.scores.ranking import Ratio, Standing, gap_to_optimum, ratio, standings
from rs_gym import checks
from rs_gym.checks import InputError
from rs_gym.lists import first_few
from rs_gym.problems.catalog import suite

if TYPE_CHECKING:
    import pandas as pd

REFERENCE = "equal"
_MOST_EXPLAINED = 4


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
    about: str = ""
    """What a distribution of problems is like. One has no `alternatives` or `budget` of its own."""

    @property
    def is_a_distribution(self) -> bool:
        return not self.alternatives


class Remark(NamedTuple):
    """Why a policy has no result on a problem."""

    policy: str
    problem: str
    message: str


def omissions_of(failures: list[Remark], not_applicable: list[Remark]) -> list[str]:
    """A line for each policy that lacks a result. Many that do not apply share one."""
    lines = [f"{policy} failed on {where}: {why}" for policy, where, why in _by_policy(failures)]
    misfits = _by_policy(not_applicable)
    if len(misfits) > _MOST_EXPLAINED:
        names = ", ".join(each.policy for each in misfits)
        return [*lines, f"No result on some or all problems (not_applicable says why): {names}."]
    return lines + [f"{policy} has no result on {where}: {why}" for policy, where, why in misfits]


def _by_policy(remarks: list[Remark]) -> list[Remark]:
    """One for each policy, with its first few problems and its first message."""
    grouped: dict[str, list[Remark]] = {}
    for remark in remarks:
        grouped.setdefault(remark.policy, []).append(remark)
    return [own[0]._replace(problem=first_few(each.problem for each in own)) for own in grouped.values()]


@dataclass(frozen=True, eq=False, repr=False)
class Scoreboard:
    """A `Leaderboard`'s figures, without the ways to show them."""

    results: list[Result]
    references: dict[str, Result]
    """Equal allocation on each problem, which the ranking is relative to."""
    problems: dict[str, ProblemInfo]
    failures: list[Remark]
    """The policies that raised or gave a bad action, each with its problem and message."""
    not_applicable: list[Remark]
    """Those that did not fit a problem, or were too slow for it, with the reason."""
    metadata: dict[str, Any]

    reference: ClassVar[str] = REFERENCE

    @property
    def policies(self) -> list[str]:
        """The names of those that have results."""
        return list(dict.fromkeys(result.policy for result in self.results))

    @property
    def omissions(self) -> list[str]:
        """`failures` and `not_applicable`, in sentences."""
        return omissions_of(self.failures, self.not_applicable)

    @property
    def benchmark_version(self) -> int | None:
        """The benchmark's version, if any of the problems are its own."""
        return max((each.benchmark_version for each in self.results if each.benchmark_version), default=None)

    def __getitem__(self, key: tuple[str, str]) -> Result:
        for result in self.results:
            if (result.policy, result.problem) == key:
                return result
        raise KeyError(key)

    def on(self, problem: str) -> list[Result]:
        """One problem's results, best first, with oracles last."""
        here = [result for result in self.results if result.problem == problem]
        return sorted(here, key=lambda result: (result.oracle, result.opportunity_cost, result.policy))

    def _results_of(self, policy: str) -> list[Result]:
        return [result for result in self.results if result.policy == policy]

    def only(self, *, policies: Iterable[str] | None = None, problems: Iterable[str] | None = None) -> Self:
        """The part of the board with these policies and problems."""
        known = {*self.policies, *(remark.policy for remark in self.failures + self.not_applicable)}
        names = known if policies is None else {_as_listed(name, known) for name in policies}
        places = [checks.one_of("problem", name, self.problems) for name in problems or self.problems]

        def kept(rows: list[Any]) -> list[Any]:
            return [row for row in rows if row.policy in names and row.problem in places]

        return dataclasses.replace(
            self,
            results=kept(self.results),
            references={name: self.references[name] for name in places if name in self.references},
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
                row = result.summary() | dict(zip(("gap", "gap_low", "gap_high"), gap, strict=True))
                version = row.pop("benchmark_version", None)
                rows.append(row | dict.fromkeys(self._version_column, version))
        return rows

    def further_tables(self) -> dict[str, list[dict[str, Any]]]:
        # The rows of the other CSV files, by their names.
        curves = []
        allocation = []
        for result in self.results:
            key = {"problem": result.problem, "policy": result.policy}
            columns = result.columns()
            for values in zip(*(column.tolist() for column in columns.values()), strict=True):
                curves.append(key | dict(zip(columns, values, strict=True)) | {"separate_runs": result.separate_runs})
            names = self.problems[result.problem].alternatives
            shares = zip(names, result.allocation.tolist(), result.allocation_se.tolist(), strict=False)
            allocation += [key | {"alternative": name, "share": share, "share_se": se} for name, share, se in shares]
        return {"curves": curves, "allocation": allocation}

    def standings(self) -> list[Standing]:
        # The bootstrap is slow and a report asks often. Results are frozen, but the list of them is public.
        basis = (list(self.results), dict(self.references))
        if vars(self).get("_basis") != basis:
            vars(self).update(_basis=basis, _standings=standings(self.results, self.references))
        return list(vars(self)["_standings"])

    @property
    def table(self) -> "pd.DataFrame":
        """One row for each policy and problem, with the columns of `results.csv`."""
        import pandas as pd

        return pd.DataFrame(self.rows())

    @property
    def ranking(self) -> "pd.DataFrame":
        """The geometric mean of opportunity cost relative to equal allocation, best first."""
        import pandas as pd

        return pd.DataFrame(self.ranking_rows() or None, columns=None if self.results else Standing._fields).astype(
            {"rank": "Int64"}
        )

    def ranking_rows(self) -> list[dict[str, Any]]:
        return [standing._asdict() | self._version_column for standing in self.standings()]

    @property
    def _version_column(self) -> dict[str, Any]:
        return {"benchmark_version": self.benchmark_version} if self.benchmark_version else {}

    @property
    def has_families(self) -> bool:
        # Whether its problems are several distributions, as the benchmark's are.
        return len(self.problems) > 1 and all(info.is_a_distribution for info in self.problems.values())

    def profile(self, policy: str) -> dict[str, Ratio]:
        """A policy's cost relative to equal allocation on each problem or family, with its 95% interval."""
        own = [each for each in self.only(policies=[policy]).results if self.references[each.problem].errors]
        return {each.problem: ratio([(each, self.references[each.problem])], self.references) for each in own}

    def worst(self, policy: str) -> tuple[str, Ratio] | None:
        """The highest figure of its `profile`. The interval does not allow for its having been picked."""
        return max(self.profile(policy).items(), key=lambda item: item[1].estimate, default=None)

    @property
    def caveats(self) -> list[str]:
        """What a reader should know before quoting the ranking."""
        caveats = []
        if rule := self.metadata.get("stopping"):
            caveats.append(f"The runs ended by {rule}, so weigh each cost against the samples that it took.")
        for policy in self.policies:
            if met := [each.problem for each in self._results_of(policy) if each.trained_here]:
                caveats.append(f"{policy} was trained on {first_few(met)}, so its score there may come from memory.")
            if seeds := max(len(each.by_seed["cost"]) if each.by_seed else 0 for each in self._results_of(policy)):
                caveats.append(f"{policy} is the mean of {seeds} training seeds. Its intervals include their spread.")
        if self.problems.keys() & {*suite("papers"), *suite("simulations")}:
            caveats.append("Fixed problems can be memorised. To prove a policy, use benchmark/test.")
        return caveats

    def compare(self, policy: str, baseline: str) -> Ratio:
        """`policy`'s opportunity cost over `baseline`'s: the geometric mean on the problems that both ran."""
        mine, theirs = (
            {result.problem: result for result in self.only(policies=[name]).results} for name in (policy, baseline)
        )
        shared = [name for name in mine if name in theirs and self.references[name].errors]
        if not shared:
            raise InputError(f"{policy} and {baseline} share no problem on which errors were seen.")
        return ratio([(mine[name], theirs[name]) for name in shared], self.references)


def _as_listed(name: str, known: set[str]) -> str:
    """Settings may be written in any order and form."""
    if isinstance(name, str) and name not in known:
        with contextlib.suppress(InputError):
            name = make_policy(name).name
        if forms := sorted(each for each in known if name not in known and each.startswith(f"{name}:")):
            raise InputError(f"This board has {name} at other settings only. Name them: {' or '.join(forms)}.")
    return checks.one_of("policy", name, sorted(known))
