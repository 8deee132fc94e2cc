"""What a column's heading suggests that it holds. Headings are compared as lower-case words."""

import functools
import re

from rs_gym.tables.header import INDEX_NAME

_NUMBERED = r"( ?(id|no|nr|num|number|index))?"
_RUN = re.compile(r"((macro|sim|simulation) ?)?(run|rep|replication)" + _NUMBERED + r"|(random|rng|run) ?seed|seeds")
_STEP = re.compile(r"((time|sim) ?)?(step|tick)" + _NUMBERED)
_CLOCK = re.compile(
    r"t|((sim|simulation|simulated|model) ?)?(time|clock)|now|steps|ticks|"
    r"second|minute|hour|day|week|month|year|period|round|cycle|epoch|generation|episode"
)
_AGENT = re.compile(r"who|(agent|entity|turtle|unique|customer|patient|caller|job|person)" + _NUMBERED)
_VISITOR = re.compile(r"(user|visitor|session|subject|participant|order)( ?(id|no|nr|number))|user|visitor|uuid")
_REMARK = re.compile(r"(remark|note|comment|message|warning|error)s?|status|description|host ?(name)?")
_DATE = re.compile(r"(\w+ )?(date|datum|fecha|time ?stamp|date ?time)|(created|started|finished|ended) (at|on)")
_BLOCK = re.compile(
    r"(block|site|location|field|farm|cent(re|er)|day|instance|task|problem|data ?set|fold|test ?case)"
    r"( ?(id|no|nr|num|number|index|name))?"
)
_MEASURE = re.compile(r"(metric|measure|measurement|statistic|kpi|quantity|output|unit)s?( name)?")
_SUMMARY_LABEL = re.compile(
    r"(grand )?totals?|sum|overall|mean|average|avg|median|min(imum)?|max(imum)?|count|n|"
    r"sd|se|std( ?dev)?|st ?dev|standard (deviation|error)|var(iance)?|half ?width|(\d+ pct )?ci"
)
_QUANTITY = re.compile(
    r"((mean|avg|average|total|max|min|net|final) )?"
    r"(cost|wait|waiting|wait(ing)? time|profit|revenue|time|duration|latency|delay|throughput|utili[sz]ation|score|"
    r"yield|loss|error|acc|accuracy|precision|recall|f1|auc|"
    r"reward|service level|sl|queue( length)?|makespan|memory|value|result|output|"
    r"mean|median|sd|std|min|max|n|count|p50|p90|p95|p99)s?"
    r"( (s|sec|seconds|ms|min|minutes|h|hours|days|usd|eur|pct|mb))?"
)
_REPLICATION = re.compile(r"(r|rep|replicate|replication|run|trial|seed|sample|obs|iter|iteration) ?\d+")


def _statistic(words: str) -> re.Pattern[str]:
    """Alone, or before or after the name of the output that it summarises."""
    return re.compile(rf"(?:{words})(?: (?:of )?(?P<after>.+))?|(?P<before>.+?) (?:{words})")


MEAN = _statistic("mean|avg|average")
DEVIATION = _statistic("std ?dev|st ?dev|standard deviation|deviation|sd|std(?! ?err)|sigma")
STANDARD_ERROR = _statistic("std ?err(?:or)?|standard error|sem|se")
VARIANCE = _statistic("variance|var")
_LEVEL = r"(?: ?\d\d(?: \d+)?(?: pct)?)?"
HALF_WIDTH = _statistic(
    rf"{_LEVEL} ?(?:(?:ci )?half ?width|hw|margin(?: of error)?|moe|ci|confidence interval){_LEVEL}|"
    r"error \d\d(?: \d+)? pct"
)
LOWER_END, UPPER_END = (
    _statistic(rf"{_LEVEL} ?(?:ci{_LEVEL} )?(?:{words})(?: bound| limit)?(?:{_LEVEL} ci)?{_LEVEL}")
    for words in ("lower|low|lo|lcl|lwr", "upper|high|hi|ucl|upr")
)
RUN_COUNT = _statistic("n|count|replications|reps|runs|samples|sample size|nobs|observations")
OTHER_STATISTIC = re.compile(r".*\b(min|max|median|ci|lower|upper|low|high|sum|p\d+|q\d|\d+ pct|half ?width)\b.*")
TRIALS = re.compile(
    r"((n|num|total|unique) )?(trials|visitors|visits|users|impressions|views|sessions|attempts|sent|exposures|"
    r"samples|participants|games)|n|total|sample size"
)
SUCCESSES = re.compile(
    r"((n|num|total) )?(success(es)?|conversions?|converted|clicks?|hits?|wins?|purchases|orders|sign ?ups|opens)"
)
FAILURES = re.compile(r"((n|num) )?(fail(ures?|s|ed)?|miss(es)?|loss(es)?|non ?conversions)")


@functools.lru_cache(maxsize=2**17)
def words_of(heading: str) -> str:
    """ "[run number]", "RunNumber" and "run_number" are all "run number"."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading).replace("%", " pct ")
    return " ".join(re.findall(r"[^\W_]+", spaced.lower()))


def numbers_runs(heading: str) -> bool:
    words = words_of(heading)
    return bool(INDEX_NAME.fullmatch(heading) or _RUN.fullmatch(words) or _VISITOR.fullmatch(words))


def numbers_steps(heading: str) -> bool:
    return bool(_STEP.fullmatch(words_of(heading)))


def may_be_a_clock(heading: str) -> bool:
    return bool(_CLOCK.fullmatch(words_of(heading)))


def numbers_agents(heading: str) -> bool:
    return bool(_AGENT.fullmatch(words_of(heading)))


def is_remark(heading: str) -> bool:
    return bool(_REMARK.fullmatch(words_of(heading)))


def holds_dates(heading: str) -> bool:
    return bool(_DATE.fullmatch(words_of(heading)))


def names_blocks(heading: str) -> bool:
    return bool(_BLOCK.fullmatch(words_of(heading)))


def names_measures(heading: str) -> bool:
    """Whether its cells say which quantity a row holds."""
    return bool(_MEASURE.fullmatch(words_of(heading)))


def labels_a_summary(text: str) -> bool:
    return bool(_SUMMARY_LABEL.fullmatch(words_of(text)))


def level_in(heading: str) -> float | None:
    """An interval's level, as in "Error (99.9%)" or "ci95"."""
    found = re.search(r"(?<![\d.])([5-9]\d(?:[.,]\d+)?)(?!\d)", heading)
    return float(found[1].replace(",", ".")) / 100 if found else None


def mentions_a_quantity(heading: str) -> bool:
    return is_quantity(heading) or any(map(is_quantity, words_of(heading).split()))


def is_quantity(heading: str) -> bool:
    """Whether it names something that is measured, and so hardly a design."""
    return bool(_QUANTITY.fullmatch(words_of(heading)))


def names_a_replication(text: str) -> bool:
    return bool(_REPLICATION.fullmatch(words_of(text)))


def is_date(text: str) -> bool:
    return bool(re.match(r"\d{1,4}[-/.]\d{1,2}[-/.]\d{1,4}\b|\d{1,2}:\d\d", text))
