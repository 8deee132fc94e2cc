"""Writes docs/reference.md from the docstrings: python scripts/manual/reference.py"""

import importlib
import inspect
import re
import textwrap
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import griffe

ROOT = Path(__file__).parents[2]
PAGE = ROOT / "docs/reference.md"
FOLDERS = {"rs_gym": ".", "rs_baselines": "baselines", "rs_agents": "agents"}
CHECKS = ("rs_gym.testing", "rs_baselines.testing")
INTRODUCTION = """# API reference

This page is made from the docstrings by `python scripts/manual/reference.py`, so edit those. Every name can be imported
from its package. On the command line, the flags have the same words: see `rs-gym COMMAND --help`."""

# Users get these from a function, and never call them.
_RESULTS = {"BeliefBoard", "Choice", "Claim", "ConfidenceBoard", "Leaderboard", "Mixture", "Policy", "Result", "Trait"}
# Members that one part of the package offers to another.
_INNER = {
    *("arguments", "ask_indices", "check", "choice_of", "columns", "copy_of_state", "first", "fingerprint"),
    *("for_problem", "from_tallies", "get_attr", "given", "paired_sampler", "plan_for", "points", "records"),
    *("review_beliefs", "sampler", "simplest_on", "starting_at", "tell_index", "two_values", "block"),
    *("presumed_values", "unproven_constants", "allocate", "usual_initial_samples", "stream_of"),
    *("scenarios_spoilt_by", "further_means", "sampler_of_all", "draw_shared_effects", "read"),
}


def _table(heading: str, rows: Iterable[tuple[str, str]]) -> str:
    lines = [f"| {names} | {' '.join(text.split()).replace('|', '&#124;')} |" for names, text in rows]
    return "\n".join([f"| {heading} | meaning |", "|---|---|", *lines]) if lines else ""


def _call(name: str, public: Any) -> str:
    bare = [each.replace(annotation=each.empty) for each in inspect.signature(public).parameters.values()]
    return name + re.sub(r"<(\w+\.\w+): .*?>", r"\1", str(inspect.Signature(bare)))


def _member(member: Any) -> str:
    if not member.is_function:
        return f"`{member.name}`"
    return f"`{member.name}({', '.join(each.name for each in member.parameters if each.name not in ('self', 'cls'))})`"


def _entry(thing: Any, public: Any) -> Iterator[str]:
    yield f"### `{thing.name}`"
    if thing.name not in _RESULTS and not (thing.is_class and issubclass(public, BaseException)):
        yield "```py\n" + textwrap.fill(_call(thing.name, public), 110, subsequent_indent="    ") + "\n```"
    for section in thing.docstring.parse("google", warnings=False):
        if section.kind.value == "text":
            yield section.value
        elif section.kind.value == "parameters":
            names = (f"`{each.name.replace(', ', '`, `')}`" for each in section.value)
            yield _table("keyword", zip(names, (each.description for each in section.value), strict=True))
        else:
            yield from (f"Raises `{each.annotation}` {each.description}" for each in section.value)
    members = [*thing.members.values(), *thing.inherited_members.values()] if thing.is_class else []
    shown = [each for each in members if each.docstring and each.name[0] != "_" and each.name not in _INNER]
    yield _table("member", ((_member(each), each.docstring.value) for each in shown))


def reference() -> str:
    loader = griffe.GriffeLoader(search_paths=[ROOT / folder for folder in FOLDERS.values()])
    parts = [INTRODUCTION]
    packages: list[Any] = [loader.load(name) for name in FOLDERS]
    for package in packages:
        module = importlib.import_module(package.name)
        parts.append(f"## `{package.name}`")
        # Of `policy` and `Policy`, the first gets the plain anchor.
        for name in sorted(module.__all__, key=lambda name: (name.lower(), name.swapcase())):
            parts += _entry(package[name].final_target, getattr(module, name))
    for name in CHECKS:
        module = importlib.import_module(name)
        parts.append(f"## `{name}`")
        for check in module.__all__:
            parts += _entry(loader.modules_collection[name][check], getattr(module, check))
    return "\n\n".join(filter(None, parts)) + "\n"


if __name__ == "__main__":
    PAGE.write_text(reference(), encoding="utf-8")
