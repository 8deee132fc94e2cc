"""rs-gym leaderboard"""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer import Option

from rs_cli import options
from rs_gym.console import command_line

if TYPE_CHECKING:
    from rs_baselines import ConfidenceBoard, Leaderboard
    from rs_gym import Mixture, Problem

_WHAT_NEXT = """
To try next:
  rs-gym leaderboard --details                            a table a problem
  rs-gym leaderboard --published --suite benchmark/test   our full results
  rs-gym leaderboard --out runs/first                     a page with figures
  rs-gym select --help                                    your own simulator"""
_POLICY_HELP = (
    "A name, NAME:key=value, module:attribute, a folder from `train`, or an SB3 MODEL.zip[:statistics=FILE.pkl]. "
    "LABEL= in front renames it. Repeatable. [default: each rule's strongest form, but for the slow rules]"
)


def run(
    *,
    suite: Annotated[
        list[str] | None, Option(help="A suite, such as benchmark/test. Repeatable. [default: quick, or confidence]")
    ] = None,
    problem: Annotated[list[str] | None, Option(help="A problem's name, or module:attribute. Repeatable.")] = None,
    data: Annotated[list[Path] | None, Option(help="A table of replications to replay. Repeatable.")] = None,
    minimize: options.Minimize = False,
    paired: options.Paired = False,
    policy: Annotated[list[str] | None, Option(help=_POLICY_HELP)] = None,
    seeds: options.TrainingSeeds = None,
    belief: Annotated[
        list[str] | None,
        Option(help="Score beliefs, not policies: a name, tracker, module:attribute, or all. Repeatable."),
    ] = None,
    budget: Annotated[int | None, Option(help="Samples an episode. [default: the problem's; 50 k for --data]")] = None,
    top: options.Top = None,
    confidence: Annotated[
        float | None, Option(help="Rank procedures by the samples they take to promise this. --budget is then a cap.")
    ] = None,
    target_pcs: Annotated[
        float | None, Option(help="Run each policy as `select` would, up to this probability. The budget is a cap.")
    ] = None,
    tolerance: options.Tolerance = None,
    replications: Annotated[int | None, Option(help="Episodes for each result. [default: 1000]")] = None,
    seed: Annotated[int | None, Option(help="Seed of the common random numbers. [default: 0]")] = None,
    workers: Annotated[int | None, Option(help="Threads. [default: all cores]")] = None,
    scheduler: options.Scheduler = None,
    max_minutes: Annotated[
        float | None,
        Option(help="List a result as too slow if it needs more of one core. [default: 5; 60 with --policy]"),
    ] = None,
    out: Annotated[Path | None, Option(help="Keep results and the report here. The same command resumes.")] = None,
    published: Annotated[bool, Option("--published", help="Rank beside the published results.")] = False,
    sample_actions: options.SampleActions = False,
    details: options.Details = False,
    as_json: options.AsJson = False,
    allow_pickle: options.TrustPickle = False,
    bounds: options.Bounds = None,
    reading: options.TableOptions,
) -> None:
    """Rank policies on common random numbers."""
    table = reading.keywords() | {"paired": paired}
    import rs_baselines
    from rs_cli.loading import load_beliefs, load_policy, load_procedure, load_seeds, running_user_code
    from rs_cli.output import complain, say
    from rs_gym import InputError

    if sum(map(bool, (suite, problem, data))) > 1:
        raise InputError("Give only one of --suite, --problem and --data.")
    if minimize and data is None:
        raise InputError("--minimize goes with --data. A named problem has its own direction.")
    if confidence is not None and target_pcs is not None:
        raise InputError("--confidence and --target-pcs each say when to end. Give one of them.")
    if confidence is None and target_pcs is None and tolerance is not None:
        raise InputError("--tolerance goes with --confidence or --target-pcs, as in --confidence 0.95 --tolerance 0.1.")
    if confidence is None and bounds is not None:
        raise InputError("--bounds goes with --confidence, as in --confidence 0.95 --tolerance 1 --bounds 0 100.")
    if belief and any(each is not None for each in (policy, seeds, budget, top, confidence, target_pcs)):
        raise InputError("--belief places its own runs, for one best. Leave out policies, budgets and targets.")
    if seeds and confidence is not None:
        raise InputError("--seeds is for a fixed budget. With --confidence, give each as a --policy.")
    with running_user_code(scheduler) as client:
        load = load_policy if confidence is None else load_procedure
        loaded = [load(text, allow_pickle) for text in dict.fromkeys(policy or ())]
        loaded += load_seeds(seeds or [], allow_pickle).items()
        if len({label for label, _ in loaded}) < len(loaded):
            raise InputError("Two policies have the same label. Rename one, as in --policy LABEL=NAME.")
        fixed = budget if confidence is None else None
        suite = suite or (["confidence"] if confidence is not None and not problem else None)
        keywords = {name: value for name, value in (("budget", fixed), ("top", top)) if value is not None}
        problems: list[Any]
        if data:
            problems = [each.replace(top=top) for each in replayed(data, table, minimize, fixed)]
        else:
            problems = named_problems(suite, problem, keywords | ({"paired": True} if paired else {}))
        common: dict[str, Any] = {"workers": workers, "client": client, "out": out, "progress": True}
        common["command"] = command_line(["rs-gym", *sys.argv[1:]])
        try:
            board: Any
            if confidence is None:
                common["against"] = rs_baselines.published(beliefs=bool(belief)) if published else None
                common["beliefs"] = load_beliefs(belief, are_published=published) if belief else None
                common["max_minutes"] = max_minutes
                common |= {"replications": replications, "seed": seed, "deterministic": not sample_actions}
                if target_pcs is not None:
                    common["stopping"] = {"target_pcs": target_pcs} | ({"tolerance": tolerance} if tolerance else {})
                board = rs_baselines.leaderboard(dict(loaded) or None, problems, **common)
            else:
                common |= {"confidence": confidence, "tolerance": tolerance, "max_samples": budget, "bounds": bounds}
                if published:
                    against = common["against"] = rs_baselines.published_guarantees()
                    common |= {name: against.metadata[name] for name in ("seed", "replications")}
                common |= {
                    name: value for name, value in (("seed", seed), ("replications", replications)) if value is not None
                }
                board = rs_baselines.confidence_board(dict(loaded) or None, problems, **common)
        except KeyboardInterrupt:
            complain("Stopped. " + ("The same command resumes." if out else "With --out, a run can be resumed."))
            raise
    if confidence is None:
        show(board, as_json, every_remark=bool(policy or seeds or belief) and not published, details=details)
        if not (as_json or loaded or belief or suite or problem or data or out):
            say(_WHAT_NEXT)
    else:
        show_procedures(board, as_json, details)
    if out is not None:
        complain(f"The report is {out / 'index.html'}")
    failures = [each for each in board.failures if not loaded or each.policy in dict(loaded)]
    for failure in failures:
        complain(f"error: on {failure.problem}, {failure.message}")
    if failures or not board.results:
        raise typer.Exit(1)


def replayed(paths: list[Path], table: dict[str, Any], minimize: bool, budget: int | None) -> "list[Problem]":
    from rs_cli.output import complain
    from rs_gym import problem_from_table, read_replications

    replications = read_replications(paths, **table)
    complain(replications.description)
    if replications.is_summary:
        complain("note: a summary has no runs to replay, so the outputs are drawn as normal.")
    return [problem_from_table(replications, paths[0].stem, minimize=minimize, budget=budget)]


def named_problems(
    suites: list[str] | None, names: list[str] | None, keywords: dict[str, Any]
) -> "list[Problem | Mixture]":
    from rs_baselines.board.build import place_of
    from rs_cli.loading import load_attribute
    from rs_gym import suite
    from rs_gym.problems.catalog import SPLITS

    given = names or suites or ["quick"]
    is_a_suite = [each in SPLITS or (not names and each != "mixed") for each in given]
    listed = [
        name for each, is_one in zip(given, is_a_suite, strict=True) for name in (suite(each) if is_one else [each])
    ]
    return [place_of(load_attribute(name) if ":" in name else name, **keywords) for name in listed]


def show(board: "Leaderboard", as_json: bool, every_remark: bool, details: bool = False) -> None:
    from rs_baselines.board.effort import TOO_SLOW
    from rs_baselines.report import tables
    from rs_baselines.report.terminal import wrapped
    from rs_baselines.text import printable
    from rs_cli.output import complain, say, say_json

    if as_json:
        say_json(
            {
                "results": board.rows(),
                "ranking": [
                    row | _worst(board, standing.policy)
                    for row, standing in zip(board.ranking_rows(), board.standings(), strict=True)
                ],
                "caveats": board.caveats,
                "failures": [remark._asdict() for remark in board.failures],
                "not_applicable": [remark._asdict() for remark in board.not_applicable],
                "seed": board.metadata["seed"],
            }
        )
        return
    shown = [tables.problem_table(board, name) for name in board.problems if details or len(board.problems) == 1]
    shown += tables.ranking_tables(board, brief=True)
    say("\n\n".join(map(tables.plain_table, shown)))
    say("\n" + "\n".join(wrapped(printable(text)) for text in (tables.note_on(board, brief=True), *board.caveats)))
    if every_remark:
        for remark in board.not_applicable:
            complain(f"not applicable: {remark.message}")
        return
    for is_slow, heading in ((False, "Not applicable to"), (True, "Too slow for")):
        remarks = [remark for remark in board.not_applicable if (TOO_SLOW in remark.message) == is_slow]
        if names := ", ".join(dict.fromkeys(remark.policy for remark in remarks)):
            complain(wrapped(f"{heading} some or all problems (--json says why): {names}", 78))


def _worst(board: "Leaderboard", policy: str) -> dict[str, Any]:
    worst = board.worst(policy) if board.has_families else None
    return {"worst": {"family": worst[0]} | worst[1]._asdict()} if worst else {}


def show_procedures(board: "ConfidenceBoard", as_json: bool, details: bool = False) -> None:
    from rs_baselines.board.confidence import NOTE
    from rs_baselines.report.terminal import plain_table, wrapped
    from rs_cli.output import complain, say, say_json

    if as_json:
        remarks = {name: [each._asdict() for each in getattr(board, name)] for name in ("failures", "not_applicable")}
        say_json({"results": board.rows(), "ranking": [each._asdict() for each in board.standings()]} | remarks)
        return
    tables = board.tables()
    say("\n\n".join(map(plain_table, tables if details or len(tables) == 2 else tables[-1:])))
    say("\n" + wrapped(NOTE))
    for remark in board.not_applicable:
        complain(f"not applicable: {remark.message}")
