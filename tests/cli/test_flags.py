import re

import pandas as pd
import pytest

import rs_gym
from helpers import ROOT
from rs_cli.flags import flags_for, in_flags, with_flags
from rs_gym.tables.reading import in_words

TWO_OUTPUTS = pd.DataFrame({"plan": list("aabb"), "cost": [1.5, 2.5, 3.1, 4.2], "wait": [9.1, 8.3, 7.7, 6.2]})


def test_python_is_told_keywords_and_the_command_line_flags(cli):
    with pytest.raises(rs_gym.InputError) as asked:
        rs_gym.read_replications(TWO_OUTPUTS)
    assert "value_column='wait'" in str(asked.value)
    assert "--" not in str(asked.value)
    TWO_OUTPUTS.to_csv("runs.csv", index=False)
    status, _, err = cli("next", "runs.csv")
    assert (status, "--value-column" in err, "value_column" in err) == (2, True, False)


def test_the_reader_knows_no_flag():
    assert [path.name for path in (ROOT / "rs_gym/tables").glob("*.py") if re.search("--[a-z]", path.read_text())] == []


@pytest.mark.parametrize(
    "keywords",
    [
        {"alternative_column": ["a `b`", "it's"], "value_column": "y", "paired": True},
        {"counts": {"bad": 0, "good": 1}, "index_columns": [], "header": False},
        {"interval_columns": ("low", "high"), "level": 0.9, "runs": 5},
    ],
)
def test_keywords_come_back_from_their_flags(keywords):
    assert with_flags({}, flags_for(keywords)) == keywords
    assert in_flags(f"Add {in_words(keywords)}.").startswith(f"Add {flags_for(keywords)[0]} ")


def test_other_backticks_stay():
    assert in_flags("See `rs-gym list`, `a=b c` and `sheet=`.") == "See `rs-gym list`, `a=b c` and --sheet."
