"""rs-gym next"""

from collections import Counter
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from rs_cli import options

_MAX_RESULTS = 10**8


def run(
    results: Annotated[Path, Argument(help="A table of the replications so far.")],
    batch: Annotated[int, Option(help="How many more replications to share out.")],
    minimize: options.Minimize = False,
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
    count: options.Count = None,
    index_column: options.IndexColumn = None,
    no_index: options.NoIndex = False,
) -> None:
    """Read the replications so far, and say what to run next."""
    keywords = options.table_keywords(locals())
    import numpy as np

    from rs_baselines.report.tables import Cell, Table, plain_table
    from rs_baselines.selection.selector import DEFAULT_POLICY, Selector
    from rs_cli.choices import describe_choice, show_choice
    from rs_cli.loading import load_policy
    from rs_cli.output import say, say_json
    from rs_gym import checks, read_replications

    checks.integer("--batch", batch, 0, 10**7)
    values, weights = read_replications(results, **keywords)
    if weights is not None:
        checks.integer("The total of the counts", sum(each.sum() for each in weights.values()), 0, _MAX_RESULTS)
        values = {name: np.repeat(values[name], weights[name].astype(int)) for name in values}
    # Sorted, so that the answer does not depend on the table's layout or the order of its rows.
    names = sorted(values)
    chosen = load_policy(policy or DEFAULT_POLICY, allow_pickle)[1]
    selector = Selector(names, budget, policy=chosen, initial_samples=initial_samples, minimize=minimize, seed=seed)
    for index, name in enumerate(names):
        for value in np.sort(values[name]).tolist():
            selector.tell_index(index, value)
    asked = Counter(selector.ask(batch))
    more = {name: asked[name] for name in names}

    if selector.is_ready and as_json:
        say_json(describe_choice(selector.result()) | {"next": more})
    elif selector.is_ready:
        show_choice(selector.result(), more)
    elif as_json:
        means = {name: float(values[name].mean()) if len(values[name]) else None for name in names}
        say_json(
            {
                "best": None,
                "pcs": None,
                "means": means,
                "counts": {n: len(values[n]) for n in names},
                "next": more,
            }
        )
    else:
        rows = [[Cell(name), Cell(str(len(values[name])), 0), Cell(str(more[name]), 0)] for name in names]
        title = "No best yet: every alternative needs 2 replications first"
        say(plain_table(Table(title, ["alternative", "replications", "run next"], rows)))
