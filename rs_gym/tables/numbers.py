"""Numbers with a decimal point or a decimal comma, and with or without grouped thousands."""

import re
from collections.abc import Sequence

import numpy as np

from rs_gym.checks import MAX_MAGNITUDE, Floats


def _pattern(decimal: str, grouping: str) -> re.Pattern[str]:
    whole = rf"[1-9]\d{{0,2}}(?:[{grouping} \u00a0\u202f'’]\d{{3}})+|\d+"
    return re.compile(rf"[-+−]?(?:(?:{whole})(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:[eE][-+−]?\d+)?", re.ASCII)


TRUTHS = {"true": "1", "false": "0", "yes": "1", "no": "0"}
_MISSING = frozenset(["na", "n/a", "n.a.", "#n/a", "<na>", "nan", "-nan", "null", "none", "missing", "-", "?"])
_UNIT = re.compile(
    r"(?P<before>[$€£¥]?) ?(?P<number>[-+−.,\d].*?(?<=\d)) ?"
    r"(?P<after>[%$€£¥]|[nµμum]?s|secs?|mins?|h|days?|[kKMGT]?i?B|[mk]?g|[mck]?m|k?Wh?|[kMG]?Hz|°[CF]|\w+/m?s|)"
)
_PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}
_TO_PLAIN = {
    ".": str.maketrans("−", "-", ", \u00a0\u202f'’"),
    ",": str.maketrans("−,", "-.", ". \u00a0\u202f'’"),
}


def looks_numeric(text: str) -> bool:
    return bool(_PATTERNS["."].fullmatch(text) or _PATTERNS[","].fullmatch(text))


def is_plain_number(text: str, decimal: str) -> bool:
    return re.fullmatch(rf"[-+]?(\d{{1,15}}[{decimal}]?\d*|[{decimal}]\d+)([eE][-+]?\d+)?", text, re.ASCII) is not None


def is_missing(text: str) -> bool:
    return text.lower() in _MISSING


def apart_from_its_unit(text: str) -> tuple[str, str]:
    """ "18.9 ns" gives "18.9" and "ns". Any other text comes back whole."""
    found = _UNIT.fullmatch(text)
    if found and looks_numeric(found["number"]):
        return found["number"], found["before"] + found["after"]
    return text, ""


def could_be_a_count(text: str) -> bool:
    return any(parse([text], mark)[0] % 1 == 0 for mark in ".,")


def could_be_an_output(text: str) -> bool:
    return looks_numeric(apart_from_its_unit(text)[0]) or is_missing(text) or text.lower() in TRUTHS


def is_whole(text: str) -> bool:
    return re.fullmatch(r"[-+]?\d{1,18}(?:[.,]0+)?", text, re.ASCII) is not None


def whole(text: str) -> int:
    return int(re.split("[.,]", text)[0])


def decimals(text: str) -> int:
    digits = re.search(r"[.,](\d*?)0*(?:[eE].*)?$", text)
    return len(digits[1]) if digits else 0


def parse(texts: Sequence[str], decimal: str) -> Floats:
    """NaN for each text that is no usable number under this decimal mark."""
    joined = "\n".join(texts)
    values = None
    other = "." if decimal == "," else ","
    if other not in joined and "_" not in joined and joined.count("\n") == len(texts) - 1:
        try:
            values = np.array(joined.replace(",", ".").split("\n") if decimal == "," else texts, dtype=float)
        except ValueError:
            values = None
    if values is None:
        match = _PATTERNS[decimal].fullmatch
        table = _TO_PLAIN[decimal]
        values = np.array([float(text.translate(table)) if match(text) else np.nan for text in texts])
    return np.where(np.abs(values) <= MAX_MAGNITUDE, values, np.nan)
