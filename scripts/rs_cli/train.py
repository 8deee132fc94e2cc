"""rs-gym train"""

from pathlib import Path
from typing import Annotated

from typer import Option


def run(
    out: Annotated[Path, Option(help="A folder for weights, checkpoints and curves. The same command resumes.")],
    problem: Annotated[str | None, Option(help="Specialise the shipped network to this problem.")] = None,
    steps: Annotated[int | None, Option(help="Simulated decisions in all. [default: the recipe's]")] = None,
    seed: Annotated[int | None, Option(help="Seed of the training run. [default: 0]")] = None,
    config: Annotated[Path | None, Option(help="A TOML or JSON file of recipe settings.")] = None,
) -> None:
    """Train the learned policy."""
    from rs_agents.recipe import recipe_for
    from rs_baselines.text import printable
    from rs_cli.loading import TRAIN_EXTRA
    from rs_cli.output import complain, say
    from rs_gym import InputError

    recipe = recipe_for(out, config, problem=problem, steps=steps, seed=seed)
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
