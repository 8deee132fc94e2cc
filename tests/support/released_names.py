"""What a checkout offers. To add a release to `samples/released-names.json`, run this from its root as a script."""

import ast
import importlib
import inspect
import json
from pathlib import Path

FOLDERS = {"rs_gym": ".", "rs_baselines": "baselines", "rs_agents": "agents", "rs_cli": "scripts"}
SNAPSHOT = Path(__file__).parents[1] / "samples/released-names.json"


def names_in(path):
    """Those that a module defines or exports, without a leading underscore."""
    names = set()
    for statement in ast.parse(path.read_text("utf-8")).body:
        if isinstance(statement, ast.FunctionDef | ast.ClassDef):
            names.add(statement.name)
        elif isinstance(statement, ast.Assign | ast.AnnAssign):
            stored = (node for node in ast.walk(statement) if isinstance(getattr(node, "ctx", None), ast.Store))
            in_comprehensions = {id(node) for node in ast.walk(statement.value or ast.Pass())}
            own = {node.id for node in stored if isinstance(node, ast.Name) and id(node) not in in_comprehensions}
            names |= set(ast.literal_eval(statement.value)) if own == {"__all__"} else own
    return sorted(name for name in names if not name.startswith("_"))


def modules_of(root):
    found = {}
    for package, folder in FOLDERS.items():
        for path in sorted((root / folder / package).rglob("*.py")):
            name = ".".join(path.relative_to(root / folder).with_suffix("").parts).removesuffix(".__init__")
            if path.stem != "__main__":
                found[name] = names_in(path)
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


def add_to_the_snapshot(root):
    snapshot = json.loads(SNAPSHOT.read_text()) if SNAPSHOT.exists() else {}
    for part, found in (("modules", modules_of(root)), ("flags", flags()), ("ids", {"gymnasium": environment_ids()})):
        known = snapshot.setdefault(part, {})
        known |= {name: " ".join(sorted({*known.get(name, "").split(), *own})) for name, own in found.items()}
    snapshot["api"] = snapshot.get("api", {}) | {name: " ".join(own) for name, own in public_api().items()}
    SNAPSHOT.write_text(json.dumps(snapshot, indent=1, sort_keys=True) + "\n")


if __name__ == "__main__":
    add_to_the_snapshot(Path.cwd())
