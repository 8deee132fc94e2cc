"""rs-gym list"""

from typing import Any

from rs_cli import options


def run(as_json: options.AsJson = False) -> None:
    """List the policies, fixed-confidence procedures, problems, suites and the benchmark's families."""
    import rs_gym
    from rs_baselines.registry import policy_names, policy_spec
    from rs_baselines.report.tables import Cell, ReportTable, plain_table
    from rs_baselines.stopping.procedures import KINDS, make_procedure
    from rs_cli.output import say, say_json
    from rs_gym.problems.benchmark.families import FAMILIES
    from rs_gym.problems.catalog import SPLITS

    policies = [
        {
            "name": name,
            "parameters": {key: each.default for key, each in spec.parameters.items()},
            "rule": spec.summary,
        }
        for name, spec in ((name, policy_spec(name)) for name in policy_names())
    ]
    procedures = [
        {
            "name": name,
            "parameters": (made := make_procedure(name)).parameters,
            "selection": made.promise,
            "rule": kind.summary,
        }
        for name, kind in KINDS.items()
    ]
    problems = [
        {
            "name": problem.name,
            "alternatives": problem.num_alternatives,
            "budget": problem.budget,
            "distribution": problem.distribution if problem.source is None else "simulated",
            "means": "from the prior" if problem.means is None else "fixed",
            "variances": "known" if problem.known_variance else "unknown",
        }
        for problem in map(rs_gym.make_problem, rs_gym.problem_names())
    ]
    suites = [{"name": name, "problems": rs_gym.suite(name)} for name in rs_gym.suite_names()]
    suites += [{"name": name, "problems": members} for name, members in SPLITS.items()]
    families = [
        {
            "family": family.name,
            "splits": "real" if family.tables else "transfer" if family.is_a_model else "train, validation, test",
            "alternatives": "{} to {}".format(*family.sizes),
            "question": family.question,
        }
        for family in FAMILIES
    ]
    listing: dict[str, list[Any]] = {
        "policies": policies,
        "procedures": procedures,
        "problems": problems,
        "suites": suites,
        "benchmark": families,
    }
    if as_json:
        say_json(listing)
        return

    def cell(value: object) -> Cell:
        if isinstance(value, list):
            return Cell(", ".join(value) if len(value) <= 4 else f"{value[0]}, ..., {value[-1]} ({len(value)})")
        return Cell(f"{value:,}", value) if isinstance(value, int) else Cell(str(value))

    for title, rows in listing.items():
        for row in rows:
            if parameters := row.pop("parameters", None):
                row["rule"] += " Takes " + ", ".join(f"{key}={value}" for key, value in parameters.items()) + "."
        cells = [[cell(value) for value in row.values()] for row in rows]
        say(plain_table(ReportTable(title.capitalize(), list(rows[0]), cells)) + "\n")
