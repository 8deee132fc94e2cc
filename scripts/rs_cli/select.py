"""rs-gym select"""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Context, Option

from rs_cli import options
from rs_gym.console import command_line


def run(
    *,
    alternatives: Annotated[Path, Option(help="A table with one row for each design.")],
    simulator: Annotated[str | None, Argument(metavar="[MODULE:FUNCTION]", help="simulate(alternative, rng)")] = None,
    command: Annotated[str | None, Option(help='A program instead, as in "./model {agents} {seed}".')] = None,
    seed_argument: Annotated[
        str | None, Option(metavar="NAME", help="Give the function a whole number as this argument.")
    ] = None,
    budget: Annotated[int | None, Option(help="Replications in all.")] = None,
    time_limit: Annotated[float | None, Option(help="Seconds after which no run is started.")] = None,
    minimize: options.Minimize = False,
    question: options.QuestionOptions,
    confidence: Annotated[
        float | None, Option(help="Run until the choice is within --tolerance of the best with this probability.")
    ] = None,
    procedure: Annotated[
        str | None, Option(help="For --confidence; `rs-gym list` shows them. [default: anytime]")
    ] = None,
    sampling: options.SamplingOptions,
    target_pcs: Annotated[float | None, Option(help="Stop at this probability of correct selection.")] = None,
    on_error: Annotated[str, Option(metavar="stop|skip", help="Whether a failed run stops everything.")] = "stop",
    timeout: Annotated[float | None, Option(help="Seconds after which a run is ended, and counts as failed.")] = None,
    workers: Annotated[int, Option(help="Processes to simulate in.")] = 1,
    scheduler: options.Scheduler = None,
    batch: Annotated[int | None, Option(help="Replications chosen at a time. [default: 1, or 8 a worker]")] = None,
    journal: Annotated[Path | None, Option(help="Record every replication here, and resume from it.")] = None,
    out: Annotated[Path | None, Option(help="A folder for the report, its JSON and the journal.")] = None,
    plot: Annotated[Path | None, Option(help="Save a figure as .png, .pdf or .svg.")] = None,
    as_json: options.AsJson = False,
    title: options.Title = None,
    file: options.FileOptions,
    context: Context,
) -> None:
    """Find the best design on your own simulator: a Python function, or any program."""
    reading = file.keywords()
    from rs_baselines.selection.study.driver import Interrupted, select
    from rs_cli.choices import print_choice
    from rs_cli.loading import running_user_code
    from rs_cli.output import complain
    from rs_gym import InputError
    from rs_gym.files import naming, pinned
    from rs_gym.tables.alternatives import read_alternatives

    if plot is not None and (plot.suffix not in (".png", ".pdf", ".svg") or not plot.parent.is_dir()):
        raise InputError(f"Cannot save a figure as {plot}. Use .png, .pdf or .svg, in a folder that exists.")
    # The model may change the working folder, even while it is imported.
    alternatives = alternatives.absolute()
    journal, out, plot = map(pinned, (journal, out, plot))
    try:
        with running_user_code(scheduler) as client:
            simulate = _simulator(simulator, command, seed_argument)
            fields = simulate.fields - {"seed", "design"} if command is not None else set()
            if names_a_column := not all(field.isdigit() for field in fields):
                reading["header"] = file.header is not False
            choice = select(
                simulate,
                read_alternatives(alternatives, keep_heading=names_a_column, keep_words=command is not None, **reading),
                budget,
                minimize=minimize,
                seed=sampling.seed,
                paired=sampling.paired,
                target_pcs=target_pcs,
                workers=workers,
                client=client,
                batch=batch,
                journal=journal,
                progress=True,
                on_error=on_error,
                timeout=timeout,
                time_limit=time_limit,
                out=out,
                confidence=confidence,
                procedure=procedure,
                command_line=_to_repeat(context.obj) if context.obj else None,
                title=title,
                **sampling.keywords(),
                **question.keywords(),
            )
    except Interrupted as stop:
        if stop.choice is not None:
            complain("The choice so far:")
            print_choice(stop.choice, as_json)
        complain(stop.advice)
        raise
    print_choice(choice, as_json)
    if plot is not None:
        with naming(plot):
            choice.plot().savefig(plot, dpi=150)
    if out is not None:
        complain(f"The report is {out / 'index.html'}")


def _simulator(reference: str | None, command: str | None, seed_argument: str | None) -> Any:
    from rs_cli.loading import load_attribute
    from rs_gym import Command, InputError, WithSeed

    if reference is not None and command is None:
        return (
            load_attribute(reference) if seed_argument is None else WithSeed(load_attribute(reference), seed_argument)
        )
    if command is None or reference is not None:
        raise InputError(
            'Give one simulator: a function such as my_model:simulate, or --command "./model {design} {seed}".'
        )
    if seed_argument is not None:
        raise InputError("--seed-argument is for a Python function. In a command, write {seed} where the seed goes.")
    return Command(command)


def _to_repeat(arguments: list[str]) -> str:
    """The command without its journal, from which it would only resume."""
    pairs = zip(["", *arguments], arguments, strict=False)
    kept = [word for before, word in pairs if "--journal" not in (before, word.partition("=")[0])]
    return command_line(["rs-gym", *kept])
