"""rs-gym train"""

from pathlib import Path
from typing import Annotated

from typer import Option


def run(
    out: Annotated[Path, Option(help="A folder for weights, checkpoints and curves. The same command resumes.")],
    problem: Annotated[str | None, Option(help="Specialise the network of learned-v1 to this problem.")] = None,
    steps: Annotated[
        int | None, Option(help="Simulated decisions in all, or episodes from scratch. [default: the recipe's]")
    ] = None,
    seed: Annotated[int | None, Option(help="Seed of the training run. [default: 0, or 1 from scratch]")] = None,
    config: Annotated[Path | None, Option(help="A TOML or JSON file of recipe settings.")] = None,
    from_scratch: Annotated[
        bool,
        Option("--from-scratch", help="Make the shipped policy from random weights. [default: learned-v2's steering]"),
    ] = False,
) -> None:
    """Train the learned policy."""
    from rs_agents.recipe import recipe_for
    from rs_baselines.text import printable
    from rs_cli.loading import TRAIN_EXTRA
    from rs_cli.output import complain, say
    from rs_gym import InputError

    recipe = recipe_for(out, config, from_scratch=from_scratch, problem=problem, steps=steps, seed=seed)
    try:
        from rs_agents.training.trainer import train
    except ImportError:
        raise InputError(TRAIN_EXTRA) from None
    try:
        summary = train(recipe, out, progress=True)
    except KeyboardInterrupt:
        complain("Stopped. The same command resumes from the last checkpoint.")
        raise
    say(summary)
    say(printable(f"Rank it with: rs-gym leaderboard --policy {out} --policy kg"))
    say(printable(f"See the curves with: tensorboard --logdir {out}"))
