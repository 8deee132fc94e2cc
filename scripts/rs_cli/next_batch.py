"""rs-gym next"""

import re
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from rs_cli import options

_SMALLEST_BATCH, _LARGEST_BATCH = 10, 100


def run(
    results: Annotated[Path, Argument(help="A table of the replications so far.")],
    batch: Annotated[int | None, Option(help="Replications to share out. [default: one a design, 10 to 100]")] = None,
    minimize: options.Minimize = False,
    paired: options.Paired = False,
    budget: Annotated[int | None, Option(help="The total you plan to reach, if you know it.")] = None,
    policy: options.SelectionPolicy = None,
    initial_samples: options.InitialSamples = None,
    seed: options.Seed = 0,
    as_json: options.AsJson = False,
    allow_pickle: options.TrustPickle = False,
    header: options.Header = None,
    skip_rows: options.SkipRows = 0,
    decimal: options.Decimal = None,
    encoding: options.Encoding = None,
    sheet: options.Sheet = None,
    layout: options.Layout = None,
    alternative_column: options.AlternativeColumn = None,
    value_column: options.ValueColumn = None,
    deviation_column: options.DeviationColumn = None,
    runs_column: options.RunsColumn = None,
    replication_column: options.ReplicationColumn = None,
    runs: options.Runs = None,
    reduce: options.Reduce = None,
    repeats: options.Repeats = None,
    skip_na: options.SkipNa = False,
    count: options.Count = None,
    index_column: options.IndexColumn = None,
    no_index: options.NoIndex = False,
) -> None:
    """Read the replications so far, and say what to run next."""
    keywords = options.table_keywords(locals())
    import numpy as np

    from rs_baselines.report.tables import Cell, Table, plain_table
    from rs_baselines.selection.selector import DEFAULT_POLICY, Selector
    from rs_baselines.text import printable
    from rs_cli.choices import describe_choice, show_choice
    from rs_cli.loading import load_policy
    from rs_cli.output import complain, say, say_json
    from rs_gym import checks, read_replications

    batch = None if batch is None else checks.integer("--batch", batch, 0, 10**7)
    table = read_replications(results, **keywords)
    complain(table.description)
    values, weights = table
    if batch is None:
        batch = min(max(len(values), _SMALLEST_BATCH), _LARGEST_BATCH)
    # Sorted, so that the answer does not depend on the table's layout or the order of its rows.
    names = sorted(values)
    chosen = load_policy(policy or DEFAULT_POLICY, allow_pickle)[1]
    selector = Selector(
        names, budget, policy=chosen, initial_samples=initial_samples, minimize=minimize, seed=seed, paired=paired
    )
    selector.tell_table(table)
    runs_asked = selector.ask(batch)
    asked = Counter(each.alternative if paired else each for each in runs_asked)
    more, counts = {name: asked[name] for name in names}, dict(zip(names, selector.counts.tolist(), strict=True))
    about = {"next": more, "read_as": table.description, "failed": dict(table.failed)}
    to_run = _labelled(runs_asked, table.scenarios) if table.scenarios is not None else None
    about |= {} if to_run is None else {"next_replications": to_run}

    if selector.is_ready and as_json:
        say_json(describe_choice(selector.result()) | about)
    elif selector.is_ready:
        show_choice(selector.result(), more)
    elif as_json:
        means = {n: float(np.average(values[n], weights=weights and weights[n])) if counts[n] else None for n in names}
        say_json({"best": None, "pcs": None, "means": means, "counts": counts} | about)
    else:
        rows = [[Cell(name), Cell(str(counts[name]), 0), Cell(str(more[name]), 0)] for name in names]
        title = "No best yet: every alternative needs 2 replications first"
        say(plain_table(Table(title, ["alternative", "replications", "run next"], rows)))
    if to_run and not as_json:
        say("\nRun these replications. One label must mean one scenario, under every design.")
        say("\n".join(printable(f"{name}: {', '.join(labels)}") for name, labels in to_run.items()))


def _labelled(runs: Sequence[Any], scenarios: Sequence[str]) -> dict[str, list[str]]:
    """Each design's runs, by the table's own labels. New scenarios count on from the highest of those."""
    numbers = [int(digits[0]) for label in scenarios if (digits := re.search(r"[0-9]+$", label))]
    highest, labels = max(numbers, default=0), dict[str, list[str]]()
    for name, replication in sorted(runs):
        is_known = replication <= len(scenarios)
        label = scenarios[replication - 1] if is_known else str(highest + replication - len(scenarios))
        labels.setdefault(name, []).append(label)
    return labels
