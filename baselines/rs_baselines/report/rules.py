"""A board's policies by their rules, so that a page can show each rule once."""

from typing import NamedTuple

from rs_baselines.registry import policy_spec
from rs_baselines.report.style import own_policies
from rs_baselines.scores.ranking import Standing
from rs_baselines.scores.scoreboard import Scoreboard
from rs_gym.checks import InputError


class Rule(NamedTuple):
    full_name: str
    forms: list[Standing]
    """With and without a warm-up, and at each of its settings; the strongest first."""


def rules_of(board: Scoreboard) -> dict[str, Rule]:
    """By the name of each one's strongest form. The reader's own policies stand alone, under the names given."""
    own = set(own_policies(board))
    forms: dict[tuple[str, bool], list[Standing]] = {}
    for row in board.standings():
        full_name = "" if row.policy in own else _full_name(row.policy)
        forms.setdefault((full_name or row.policy, bool(full_name)), []).append(row)
    return {rows[0].policy: Rule(name, rows) for (name, _), rows in forms.items()}


def _full_name(policy: str) -> str:
    try:
        return policy_spec(policy.partition(":")[0].removesuffix("+")).full_name
    except InputError:  # A stored board may name a policy that is not installed here.
        return ""
