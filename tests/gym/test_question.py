import pytest
from hypothesis import given
from hypothesis import strategies as st

from rs_gym import InputError
from rs_gym.question import parse_constraint, question_of


def holds(text, **outputs):
    measure = parse_constraint(text)
    return measure.sign * measure.from_the_limit(outputs) >= 0


@pytest.mark.parametrize(
    ("text", "written"),
    [
        ("wait<=5", "wait <= 5"),
        ("  5 >= wait ", "wait <= 5"),
        ("mean wait ≥ −1.5e3", "mean wait >= -1500"),
        ("sum(cost) < .5", "sum(cost) < 0.5"),
        ("queue[2] > 0", "queue[2] > 0"),
        ("P(wait > 20) <= 0.1", "P(wait > 20) <= 0.1"),
        ("p( 20 < wait )<=10 %", "P(wait > 20) <= 0.1"),
        ("0.95 <= Pr(sum(x) <= 3)", "P(sum(x) <= 3) >= 0.95"),
        ("p95 <= 8", "p95 <= 8"),
        ("__import__('os').getcwd() <= 1", "__import__('os').getcwd() <= 1"),
    ],
)
def test_spellings(text, written):
    assert parse_constraint(text).text == written
    assert parse_constraint(written) == parse_constraint(text)


@given(st.floats(-1e6, 1e6).map(lambda x: round(x, 3)), st.sampled_from([-1, 0, 1]))
def test_a_value_on_the_limit_meets_only_the_weak_comparisons(limit, step):
    value = limit + step
    found = [holds(f"x {comparison} {limit}", x=value) for comparison in ("<=", "<", ">=", ">")]
    assert found == [value <= limit, value < limit, value >= limit, value > limit]


def test_a_limit_on_how_often_counts_the_runs():
    measure = parse_constraint("P(wait >= 20) <= 0.25")
    assert [measure.sign * measure.from_the_limit({"wait": wait}) for wait in (19, 20)] == [0.25, -0.75]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("wait = 5", "Cannot read"),
        ("wait =< 5", "Cannot read"),
        ("wait <= cost", "Cannot read"),
        ("wait <= 1,000", "Cannot read"),
        ("wait <= nan", "Cannot read"),
        ("", "Cannot read"),
        ("1 <= wait <= 5", "more than one limit"),
        ("wait <= 5 and cost <= 3", "more than one limit"),
        ("use >= 77%", "could mean two things"),
        ("P(wait > 20) <= 10", "between 0 and 1"),
        ("wait <= 1e400", "The number in"),
        (5, "is text"),
    ],
)
def test_what_is_not_one_limit_is_refused(text, message):
    with pytest.raises(InputError, match=message):
        parse_constraint(text)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (({}, False, ["a <= 1"]), "name the output"),
        (({"a": 1}, False, None, {"a": "min", "b": "max"}), "Leave objective and minimize out"),
        (({}, False, None, {"a": "min"}), "2 to 4 outputs"),
        (({}, False, None, {"a": "min", "b": "least"}), "direction of b"),
        (({"a": 1}, False, None, None, 0.9), "there are none"),
        (({"a": 1}, False, "b <= 1", None, 0.2), "assurance must be"),
    ],
)
def test_a_question_that_contradicts_itself_is_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        question_of(*arguments)
