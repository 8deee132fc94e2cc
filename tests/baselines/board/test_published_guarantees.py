import math

from rs_baselines import (
    evaluate_procedure,
    published_guarantees,
)
from rs_gym import make_problem, suite


def test_the_published_guarantees_are_those_of_todays_procedures(cli):
    stored = published_guarantees()
    assert stored.metadata["problems"] == {name: make_problem(name).fingerprint() for name in suite("confidence")}
    (cell,) = (each for each in stored.results if (each.procedure, each.problem) == ("kn", "confidence/falling-10"))
    settings = {name: stored.metadata[name] for name in ("confidence", "tolerance", "replications", "seed")}
    assert math.isclose(evaluate_procedure("kn", cell.problem, **settings).samples, cell.samples, rel_tol=1e-3)
    status, _, errors = cli("leaderboard", "--published", "--confidence", 0.9, "--tolerance", 0.25)
    assert (status, "have confidence 0.95" in errors) == (2, True)
