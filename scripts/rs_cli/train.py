"""rs-gym train"""

from pathlib import Path
from typing import Annotated, Any

from typer import Option

from rs_cli import options
from rs_cli.leaderboard import named_problems, replayed


def run(
    *,
    out: Annotated[Path, Option(help="A folder for weights, checkpoints and curves. The same command resumes.")],
    problem: Annotated[
        str | None, Option(help="Specialise the network of learned-v1 to this problem, or with --belief the posterior.")
    ] = None,
    steps: Annotated[
        int | None,
        Option(help="Decisions in all, episodes from scratch, or a belief's updates. [default: the recipe's]"),
    ] = None,
    seed: Annotated[int | None, Option(help="Seed of the training run. [default: 0, or 1 from scratch]")] = None,
    config: Annotated[Path | None, Option(help="A TOML or JSON file of recipe settings.")] = None,
    from_scratch: Annotated[
        bool,
        Option("--from-scratch", help="Make the shipped network from random weights. [default: learned-v2's steering]"),
    ] = False,
    belief: Annotated[bool, Option("--belief", help="Train the learned posterior, and not the policy.")] = False,
    data: Annotated[
        list[Path] | None, Option(help="With --belief, a table of replications to train on. Repeatable.")
    ] = None,
    minimize: options.Minimize = False,
    reading: options.ReadingOptions,
) -> None:
    """Train the learned policy, or the learned posterior."""
    from rs_agents.posterior import recipe as of_the_posterior
    from rs_agents.recipe import AnyRecipe, recipe_for
    from rs_baselines.text import printable
    from rs_cli.loading import TRAIN_EXTRA
    from rs_cli.output import complain, say
    from rs_gym import InputError

    if (data and not belief) or (minimize and not data):
        raise InputError("--minimize goes with --data, and --data goes with --belief.")
    recipe: AnyRecipe
    if belief:
        table = reading.keywords()
        problems: list[Any] = [each for path in data or () for each in replayed([path], table, minimize, None)]
        problems += named_problems(None, [problem], {}) if problem else []
        recipe = of_the_posterior.recipe_for(config, problems, from_scratch, updates=steps, seed=seed)
    else:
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
    entrants = f"--belief {out} --belief learned" if belief else f"--policy {out} --policy kg"
    say(printable(f"Rank it with: rs-gym leaderboard {entrants}"))
    say(printable(f"See the curves with: tensorboard --logdir {out}"))
