"""Policies and users' objects from text. The command line and Python take the same."""

import importlib
import inspect
import os
import re
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

from rs_baselines.registry import is_policy_name, make_policy, parse_parameters
from rs_baselines.serving import Policy
from rs_baselines.spec import PolicySpec
from rs_baselines.warm_up import with_warm_up
from rs_gym.checks import InputError
from rs_gym.simulators.faults import describe_error


def load_attribute(reference: str) -> Any:
    """`module:attribute`, where the module is importable, in the current folder, or a path to a .py file."""
    module_name, _, attribute = reference.rpartition(":")
    if not module_name or not attribute:
        raise InputError(f"Cannot read {reference!r}. Write it as module:attribute, such as my_file:simulate.")
    folder = Path.cwd()
    if module_name.endswith(".py"):
        folder = Path(module_name).resolve().parent
        module_name = Path(module_name).stem
    if str(folder) not in sys.path:
        sys.path.insert(0, str(folder))
    try:
        found = importlib.import_module(module_name)
    except (Exception, SystemExit) as error:
        raise InputError(f"Cannot import {module_name}: {describe_error(error)}") from None
    for name in attribute.split("."):
        if not hasattr(found, name):
            raise InputError(f"{module_name} has no attribute {attribute!r}. Check the name after the colon.")
        found = getattr(found, name)
    return found


def _refuse_a_pickle(paths: list[Path]) -> Any:
    raise InputError(
        f"Loading {paths[0]} runs any code in the file. If you trust it, load it yourself, as in "
        f"PPO.load({str(paths[0])!r}), and pass the model."
    )


def labelled_policy(text: str, load_model: Callable[[list[Path]], Any] = _refuse_a_pickle) -> tuple[str, Any]:
    """The label and the policy for `[LABEL=]NAME[:key=value]`, `module:attribute`, a trained folder or a .zip."""
    labelled = None if os.path.exists(text) else re.fullmatch(r"([^:=]+)=(.+)", text)  # noqa: PTH110  It takes any text.
    label, text = labelled.groups() if labelled else (None, text)
    name, colon, rest = text.partition(":")
    if is_policy_name(name) and (not colon or "=" in rest.partition(":")[0]):
        policy = make_policy(text)
        return label or policy.name, policy
    if model := re.fullmatch(r"(.+?\.zip)(?::statistics=(.+))?", text):
        return label or model[1], load_model([Path(part) for part in model.groups() if part])
    if (text.endswith(".npz") and "=" not in rest) or os.path.isdir(text) or (not colon and "/" in text):  # noqa: PTH112
        return label or text, make_policy("learned", weights=text)
    reference, written = re.fullmatch(r"(.*?)(?::([A-Za-z_]\w*\s*=.*))?", text, re.DOTALL).groups()  # type: ignore[union-attr]
    if ":" not in reference:
        make_policy(text)  # Raises, with the nearest name.
    found = load_attribute(reference.removesuffix("+"))
    if reference.endswith("+") or written:
        if not isinstance(found, PolicySpec):
            what = "takes no parameters" if written else "has no + form"
            raise InputError(f"{reference.removesuffix('+')} {what}, since it is no rule. Decorate it with @policy.")
        found = Policy(with_warm_up(found) if reference.endswith("+") else found, parse_parameters(written or ""))
    if inspect.isclass(found):
        try:
            found = found()
        except Exception as error:
            raise InputError(f"{text} is a class, and calling it without arguments failed: {error}") from None
    return label or text, found
