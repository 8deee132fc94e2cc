"""Checks a claim. A policy can know the answers of the published seed, and none those of a seed drawn just now."""

import math
import secrets
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from rs_baselines.board.build import distinct_problems, leaderboard
from rs_baselines.board.leaderboard import Leaderboard
from rs_baselines.board.storage import PUBLISHED_SEED, published
from rs_baselines.evaluation.agents import PolicyError, as_agent
from rs_baselines.report.terminal import wrapped
from rs_baselines.scores.ranking import Ratio
from rs_baselines.text import printable
from rs_gym import checks
from rs_gym.checks import InputError

# In margins of a 95% interval. An honest policy then fails one check in a thousand.
_ALLOWED_RISE = 3.09 / 1.96


@dataclass(frozen=True, repr=False)
class Claim:
    """What `check_claim` found. A score is the cost relative to equal allocation."""

    policy: str
    claimed: Ratio
    """Its score on the published seed."""
    fresh: Ratio
    """Its score on the fresh seed."""
    against: dict[str, Ratio]
    """Its cost over each rival's, on the fresh seed."""
    board: Leaderboard
    """The fresh seed's results."""

    @property
    def holds(self) -> bool:
        """Whether the fresh score is worse than the claimed one by no more than chance allows."""
        claimed = self.claimed
        fresh = self.fresh
        margin = math.hypot(math.log(claimed.high / claimed.estimate), math.log(fresh.estimate / fresh.low))
        return math.log(fresh.estimate / claimed.estimate) <= _ALLOWED_RISE * margin

    @property
    def leads(self) -> bool:
        """Whether it costs clearly less than every rival on the fresh seed."""
        return all(found.high < 1 for found in self.against.values())

    def __repr__(self) -> str:
        verdict = "The score holds." if self.holds else "The score does not hold: it comes from the published seed."
        lines = [
            f"{self.policy} scores {_shown(self.claimed)} on the published seed, and {_shown(self.fresh)} on the "
            f"fresh seed {self.board.metadata['seed']}. {verdict}"
        ]
        for rival, found in self.against.items():
            standing = "leads" if found.high < 1 else "trails" if found.low > 1 else "cannot be told from"
            lines.append(f"It {standing} {rival}, at {_shown(found)} of its cost.")
        return "\n".join(wrapped(printable(line)) for line in lines)


def _shown(found: Ratio) -> str:
    return "{:.3f} [{:.3f}, {:.3f}]".format(*found)


def check_claim(
    policy: Any,
    problems: Any = "benchmark/test",
    *,
    rivals: int = 3,
    replications: int = 1000,
    seed: int | None = None,
    out: str | Path | None = None,
    **keywords: Any,
) -> Claim:
    """Score a policy on the published seed, and then on a fresh one beside the leading published policies.

    Args:
        policy: anything that `evaluate` takes, or a mapping from one label to that or to its training seeds.
        problems: a suite or some problems that have published results.
        seed: to repeat a check. By default it is drawn from the system's entropy, and only that is a check.
        out: a folder for the fresh seed's results and report.
        keywords: `workers`, `client`, `progress` and `deterministic`, as for `leaderboard`.
    """
    entry = dict(policy) if isinstance(policy, Mapping) else {as_agent(policy).name: policy}
    if len(entry) != 1:
        raise InputError(f"A claim is about one policy, and {len(entry)} are given. Check them one by one.")
    if seed == PUBLISHED_SEED:
        raise InputError("That seed is the published one, so it checks nothing. Leave the seed out.")
    seed = 2**32 + secrets.randbelow(2**48) if seed is None else seed  # Beyond the seeds of Stable-Baselines3.
    count = checks.integer("rivals", rivals, 1)
    places = distinct_problems(problems)
    public = leaderboard([], places, against=published())
    (label,) = entry
    leaders = [row.policy for row in public.standings() if row.rank and row.policy != label][:count]
    keywords |= {"problems": places, "replications": replications}
    name, claimed = _score(leaderboard(entry, seed=PUBLISHED_SEED, **keywords))
    board = leaderboard(entry | {rival: rival for rival in leaders}, seed=seed, out=out, **keywords)
    _, fresh = _score(board.only(policies=[name]))
    return Claim(name, claimed, fresh, {rival: board.compare(name, rival) for rival in leaders}, board)


def _score(board: Leaderboard) -> tuple[str, Ratio]:
    """The name and the score of its only policy."""
    if board.omissions:
        raise PolicyError(" ".join(board.omissions))
    (row,) = board.standings()
    if not (row.relative_cost and row.low and row.high):
        raise InputError("Equal allocation made no error, so there is no score. Raise the replications.")
    return row.policy, Ratio(row.relative_cost, row.low, row.high)
