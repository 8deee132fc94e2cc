"""A feature is a part, and no flag that other folders test."""

import ast
import re

import pytest

from helpers import ROOT

SOURCE = ("rs_gym", "baselines/rs_baselines", "agents/rs_agents", "scripts/rs_cli")
# These take the user's keywords, check them against each other, or store them. They do none of the parts' work.
KEYWORDS = (
    *("problems/resolution.py", "problems/problem.py", "problems/mixed.py", "problems/from_table.py", "settings.py"),
    *("study/driver.py", "runs/journal.py", "rs_cli/leaderboard.py", "rs_cli/next_batch.py", "rs_cli/select.py"),
    "rs_gym/runs.py",  # It stores each run's scenario.
    # The learned belief reads the scenarios itself, and its training makes runs of both kinds.
    *("beliefs/learned/", "problems/wide.py", "rs_agents/posterior/"),
    "problems/stress.py",  # It draws problems of both kinds.
    "rs_gym/tables/",  # The reader has a `paired` of its own, which matches runs by their labels.
)
FEATURES = {
    "pairing": ("beliefs/paired/", r"(?i)has_scenarios|paired|pairing|on_differences|scenario_key|INDEPENDENT_RUNS in"),
    "the best m": ("aims/best_m/", r"\b(top|size) (==|>|!=) 1\b|BestM|ONE_BEST|HIGHEST_MEANS|handles_top"),
}


def conditions_in(path):
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.If | ast.IfExp | ast.While):
            yield node.test
        elif isinstance(node, ast.BoolOp | ast.Compare):
            yield node


def files_that_test(feature):
    own_folder, pattern = FEATURES[feature]
    paths = {path.relative_to(ROOT).as_posix(): path for folder in SOURCE for path in (ROOT / folder).rglob("*.py")}
    return sorted(
        name
        for name, path in paths.items()
        if not any(part in name for part in (own_folder, *KEYWORDS))
        if any(re.search(pattern, ast.unparse(condition)) for condition in conditions_in(path))
    )


@pytest.mark.parametrize("feature", FEATURES)
def test_it_is_tested_in_five_files_at_most(feature):
    assert 0 < len(files_that_test(feature)) <= 5, files_that_test(feature)
