"""What a checkout documents. To add a release to `samples/released-names.json`, run this as a script."""

import importlib
import inspect
import json
import re
from pathlib import Path

DOCS = Path(__file__).parents[2] / "docs"
SNAPSHOT = Path(__file__).parents[1] / "samples/released-names.json"


def documented_modules():
    """The names that the manual gives outside the three packages' own, by their modules."""
    found = {name: importlib.import_module(name).__all__ for name in ("rs_gym.testing", "rs_baselines.testing")}
    for page in sorted(DOCS.glob("*.md")):
        for module, names in re.findall(r"^from (rs_\w+\.[\w.]+) import ([\w, ]+)$", page.read_text("utf-8"), re.M):
            found[module] = [*found.get(module, ()), *names.split(", ")]
    return found


def parameters_of(thing):
    """Each one's name, with a star in front if it cannot be given by position."""
    try:
        parameters = inspect.signature(thing).parameters.values()
    except (TypeError, ValueError):
        return []
    return ["*" * (each.kind is each.KEYWORD_ONLY) + each.name for each in parameters if each.kind != each.VAR_KEYWORD]


def public_api():
    """The parameters of each public name, and of each class's own public members."""
    found = {}
    for package in ("rs_gym", "rs_baselines", "rs_agents"):
        module = importlib.import_module(package)
        for name in module.__all__:
            thing = getattr(module, name)
            found[f"{package}.{name}"] = parameters_of(thing)
            own = [base for base in getattr(thing, "__mro__", ()) if base.__module__.startswith("rs_")]
            for member in sorted({each for base in own for each in vars(base) if not each.startswith("_")}):
                found[f"{package}.{name}.{member}"] = parameters_of(getattr(thing, member))
    return found


def flags():
    import typer

    from rs_cli.app import app

    commands = typer.main.get_command(app).commands
    return {
        name: sorted(flag for each in command.params for flag in (*each.opts, *each.secondary_opts) if flag[0] == "-")
        for name, command in commands.items()
    }


def environment_ids():
    import gymnasium

    importlib.import_module("rs_gym")
    return sorted(name for name in gymnasium.registry if name.startswith("RankingSelection"))


def add_to_the_snapshot():
    snapshot = json.loads(SNAPSHOT.read_text()) if SNAPSHOT.exists() else {}
    for part, found in (
        ("modules", documented_modules()),
        ("flags", flags()),
        ("ids", {"gymnasium": environment_ids()}),
    ):
        known = snapshot.setdefault(part, {})
        known |= {name: " ".join(sorted({*known.get(name, "").split(), *own})) for name, own in found.items()}
    snapshot["api"] = snapshot.get("api", {}) | {name: " ".join(own) for name, own in public_api().items()}
    SNAPSHOT.write_text(json.dumps(snapshot, indent=1, sort_keys=True) + "\n")


if __name__ == "__main__":
    add_to_the_snapshot()
