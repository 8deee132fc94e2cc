"""rs-gym select"""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from rs_cli import options


def run(
    simulator: Annotated[str, Argument(metavar="MODULE:FUNCTION", help="simulate(alternative, rng) -> float")],
    alternatives: Annotated[Path, Option(help="A table with one row for each design.")],
    budget: Annotated[int, Option(help="Replications in all.")],
    minimize: options.Minimize = False,
    paired: options.Paired = False,
    policy: options.SelectionPolicy = None,
    initial_samples: options.InitialSamples = None,
    target_pcs: Annotated[float | None, Option(help="Stop at this probability of correct selection.")] = None,
    seed: options.Seed = 0,
    workers: Annotated[int, Option(help="Processes to simulate in.")] = 1,
    scheduler: options.Scheduler = None,
    batch: Annotated[int | None, Option(help="Replications chosen at a time. [default: 1, or 8 a worker]")] = None,
    journal: Annotated[Path | None, Option(help="Record every replication here, and resume from it.")] = None,
    plot: Annotated[Path | None, Option(help="Save a figure as .png, .pdf or .svg.")] = None,
    as_json: options.AsJson = False,
    allow_pickle: options.TrustPickle = False,
    header: options.Header = None,
    skip_rows: options.SkipRows = 0,
    decimal: options.Decimal = None,
    encoding: options.Encoding = None,
    sheet: options.Sheet = None,
) -> None:
    """Find the best design on your own Python simulator."""
    reading = options.reading_keywords(locals())
    from rs_baselines.selection.driver import select
    from rs_baselines.selection.selector import DEFAULT_POLICY
    from rs_cli.choices import describe_choice, show_choice
    from rs_cli.loading import load_attribute, load_policy, running_user_code
    from rs_cli.output import say_json
    from rs_gym import InputError
    from rs_gym.tables.alternatives import read_alternatives

    if plot is not None and (plot.suffix not in (".png", ".pdf", ".svg") or not plot.parent.is_dir()):
        raise InputError(f"Cannot save a figure as {plot}. Use .png, .pdf or .svg, in a folder that exists.")
    with running_user_code(scheduler) as client:
        choice = select(
            load_attribute(simulator),
            read_alternatives(alternatives, **reading),
            budget,
            policy=load_policy(policy or DEFAULT_POLICY, allow_pickle)[1],
            initial_samples=initial_samples,
            minimize=minimize,
            seed=seed,
            target_pcs=target_pcs,
            workers=workers,
            client=client,
            batch=batch,
            journal=journal,
            progress=True,
            paired=paired,
        )
    if as_json:
        say_json(
            describe_choice(choice) | {"stopped_early": choice.stopped_early, "reached_target": choice.reached_target}
        )
    else:
        show_choice(choice)
    if plot is not None:
        choice.plot().savefig(plot, dpi=150)
