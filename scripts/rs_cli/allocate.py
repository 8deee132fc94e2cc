"""rs-gym allocate"""

import re
from typing import Annotated, Any

from typer import Option

from rs_cli import options


def join_lists(arguments: list[str]) -> list[str]:
    """Lets `--means 1 -2 3` stand for `--means 1,-2,3`, which the option parser cannot do itself."""
    joined: list[str] = []
    for word in arguments:
        if len(joined) > 1 and joined[-2] in ("--means", "--std") and re.match(r"[-+]?\.?\d", word):
            joined[-1] += f",{word}"
        else:
            joined.append(word)
    return joined


def _numbers(name: str, texts: list[str]) -> list[float]:
    from rs_gym import InputError

    try:
        return [float(word) for text in texts for word in re.split(r"[,\s]+", text.strip("[] ")) if word]
    except ValueError:
        raise InputError(f"Cannot read {name} {' '.join(texts)}. Write numbers, as in {name} 1,2,3.") from None


def run(
    means: Annotated[list[str], Option(metavar="NUMBERS", help="The true means, as in 1,2,3.")],
    budget: Annotated[int, Option(help="Samples in all.")],
    std: Annotated[list[str] | None, Option(metavar="NUMBERS", help="One, or one each. Normal outputs only.")] = None,
    distribution: Annotated[str, Option(help="normal, bernoulli, exponential or poisson.")] = "normal",
    minimize: options.Minimize = False,
    as_json: options.AsJson = False,
) -> None:
    """Print the static allocations for known means, and their exact PCS."""
    import numpy as np

    from rs_baselines import theory
    from rs_baselines.report.tables import Cell, ReportTable, plain_table
    from rs_cli.output import say, say_json

    values = _numbers("--means", means)
    given = _numbers("--std", std or [])
    deviations = given[0] if len(given) == 1 else given or None
    outputs: dict[str, Any] = {
        "means": values,
        "std": deviations,
        "distribution": distribution,
        "minimize": minimize,
    }
    optimal = theory.glynn_juneja(**outputs)
    fractions = {"equal": np.full(len(values), 1 / len(values)), "glynn-juneja": optimal}
    if distribution == "normal":
        fractions |= {"ocba": theory.ocba_fractions(values, deviations, minimize=minimize)}
        fractions |= {"kg-limit": theory.kg_limit(values, deviations, minimize=minimize)}
    found: dict[str, dict[str, Any]] = {}
    for name, shares in fractions.items():
        counts = theory.apportion(shares, budget)
        found[name] = {
            "fractions": shares.tolist(),
            "counts": counts.tolist(),
            "pcs": theory.static_pcs(counts, **outputs),
            "rate": theory.allocation_rate(shares, **outputs),
        }
    if as_json:
        say_json(found)
        return
    rows = [
        [
            Cell(f"{i} (mean {mean:g})"),
            *(Cell(f"{each['counts'][i]:,} ({each['fractions'][i]:.6f})", 0) for each in found.values()),
        ]
        for i, mean in enumerate(values)
    ]
    rows.append([Cell("PCS"), *(Cell(f"{each['pcs']:.6f}", 0) for each in found.values())])
    rows.append([Cell("decay rate"), *(Cell(f"{each['rate']:.6g}", 0) for each in found.values())])
    say(plain_table(ReportTable(f"Samples (and fractions) of a budget of {budget:,}", ["alternative", *found], rows)))
