"""rs-gym verify"""

from pathlib import Path
from typing import Annotated

import typer
from typer import Option

from rs_cli import options


def run(
    *,
    policy: Annotated[str | None, Option(help="The policy, as `leaderboard` takes it.")] = None,
    seeds: options.TrainingSeeds = None,
    suite: Annotated[str, Option(help="A suite or a problem that has published results.")] = "benchmark/test",
    rivals: Annotated[int, Option(help="How many of the published leaders run beside it.")] = 3,
    replications: Annotated[int, Option(help="Episodes for each result.")] = 1000,
    seed: Annotated[int | None, Option(help="To repeat a check. [default: a fresh one]")] = None,
    workers: Annotated[int | None, Option(help="Threads. [default: all cores]")] = None,
    scheduler: options.Scheduler = None,
    out: Annotated[Path | None, Option(help="Keep the fresh seed's results and report here.")] = None,
    sample_actions: options.SampleActions = False,
    as_json: options.AsJson = False,
    allow_pickle: options.TrustPickle = False,
) -> None:
    """Check a policy's score on a fresh seed, beside the leading rivals. It exits with 1 if the score does not hold."""
    from rs_baselines import check_claim
    from rs_cli.loading import load_policy, load_seeds, running_user_code
    from rs_cli.output import say, say_json
    from rs_gym import InputError

    if (policy is None) == (seeds is None):
        raise InputError("Name the policy to check: with --policy, or with --seeds for each of its training seeds.")
    with running_user_code(scheduler) as client:
        claim = check_claim(
            load_seeds(seeds or [], allow_pickle) if policy is None else dict([load_policy(policy, allow_pickle)]),
            suite,
            rivals=rivals,
            replications=replications,
            seed=seed,
            out=out,
            workers=workers,
            client=client,
            deterministic=not sample_actions,
            progress=True,
        )
    if as_json:
        say_json(
            {
                "policy": claim.policy,
                "holds": claim.holds,
                "leads": claim.leads,
                "claimed": claim.claimed._asdict(),
                "fresh": claim.fresh._asdict(),
                "against": {rival: found._asdict() for rival, found in claim.against.items()},
                "seed": claim.board.metadata["seed"],
                "benchmark_version": claim.board.benchmark_version,
            }
        )
    else:
        say(f"{claim.board}\n\n{claim}")
    if not claim.holds:
        raise typer.Exit(1)
