"""Users' names, kept as plain text wherever they end up."""

import itertools
import re
import unicodedata
from collections.abc import Sequence

_LATEX = {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
_LATEX |= {
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",
    "]": "{]}",
    "*": "{*}",
}
_LATEX |= {character: "\\" + character for character in "&%$#_{}"}
# As text, these would come from a bitmap font.
_LATEX |= {"µ": r"$\mu$", "±": r"$\pm$", "×": r"$\times$", "°": r"$^\circ$", "−": "$-$"}
_KNOWN_TO_LATEX = {*_LATEX, *"–—…ßæÆøØœŒłŁ§£€"}
_ACCENTS = dict(
    zip("\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0327", "`'^~=u.\"rHvc", strict=True)
)
_GREEK = dict(zip("αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΥΦΨΩ", re.findall(r"\w+", """
    alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau upsilon phi chi psi omega
    Gamma Delta Theta Lambda Xi Pi Sigma Upsilon Phi Psi Omega"""), strict=True))  # fmt: skip


def printable(text: str) -> str:
    """Control and direction characters spelt out, so that they cannot steer a terminal."""
    return "".join(
        ascii(character)[1:-1] if unicodedata.category(character) in ("Cc", "Cf", "Cs") else character
        for character in text
    )


def for_spreadsheet(text: str) -> str:
    """A leading apostrophe stops a spreadsheet from running the cell as a formula."""
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) or text[:1] in ("\t", "\r") else text


def for_latex(text: str, may_break: bool = False) -> str:
    """For plain pdfLaTeX. With `may_break`, a line can end anywhere in a long word."""
    words = [list(map(_in_latex, word)) for word in unicodedata.normalize("NFC", printable(text)).split(" ")]
    return " ".join((r"\allowbreak{}" if may_break and len(word) > 24 else "").join(word) for word in words)


def _in_latex(character: str) -> str:
    if character.isascii() or character in _KNOWN_TO_LATEX:
        return _LATEX.get(character, character)
    base, *marks = list(unicodedata.normalize("NFD", character))
    if base.isascii() and len(marks) == 1 and marks[0] in _ACCENTS:
        return f"\\{_ACCENTS[marks[0]]}{{{base}}}"
    if character in _GREEK:
        return f"$\\{_GREEK[character]}$"
    return f"{{[}}U+{ord(character):04X}{{]}}"


def _shared_words(texts: Sequence[str]) -> int:
    """The length of the whole words that all of them begin with."""
    shared = itertools.takewhile(lambda column: len(set(column)) == 1, zip(*texts, strict=False))
    return len(re.sub(r"[^\s,/=_-]*$", "", "".join(column[0] for column in shared)))


def distinct_labels(names: Sequence[str], longest: int = 22) -> list[str]:
    """Short labels for an axis. What long names share at either end goes, and no two labels end up alike."""
    labels = list(names)
    if len(set(labels)) > 1 and max(map(len, labels)) > longest:
        start = _shared_words(labels)
        stop = _shared_words([label[start:][::-1] for label in labels])
        labels = ["…" * bool(start) + label[start : len(label) - stop] + "…" * bool(stop) for label in labels]
    half = longest // 2
    labels = [label if len(label) <= longest else f"{label[:half]}…{label[1 - half :]}" for label in labels]
    return [label if labels.count(label) == 1 else f"{label} #{n}" for n, label in enumerate(labels, 1)]


def design_labels(names: Sequence[str], longest: int) -> tuple[list[str], str]:
    """`distinct_labels`, and a line that explains them if need be. Long lists of settings keep their values whole."""
    settings = [[part.partition("=") for part in name.split(", ")] for name in names]
    keys = [key for key, _, _ in settings[0]]
    are_alike = all([key for key, equals, _ in each if equals] == keys for each in settings)
    if not are_alike or max(map(len, names)) <= longest:
        return distinct_labels(names, longest), ""
    values = [", ".join(value for _, _, value in each) for each in settings]
    if max(map(len, values)) <= longest:
        return values, f"Labels: {', '.join(keys)}"
    varying = [n for n in range(len(keys)) if len({each[n] for each in settings}) > 1] or [0]
    values = [", ".join(each[n][2] for n in varying) for each in settings]
    return distinct_labels(values, longest), f"Labels: {', '.join(keys[n] for n in varying)}"


def for_markdown(text: str) -> str:
    return re.sub(r"([\\`*_\[\]|$~])", r"\\\1", printable(text)).replace("&", "&amp;").replace("<", "&lt;")


def for_matplotlib(text: str) -> str:
    return printable(text).replace("$", r"\$")


def for_file_name(text: str) -> str:
    return re.sub(r"[^A-Za-z0-9+]+", "-", text).strip("-")[:60] or "unnamed"
