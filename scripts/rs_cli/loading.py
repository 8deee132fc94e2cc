"""Policies and simulators, as the command line names them."""

import contextlib
import importlib
import inspect
import re
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from rs_baselines.registry import is_policy_name, make_policy, parse_parameters
from rs_baselines.serving import Policy
from rs_baselines.spec import PolicySpec
from rs_baselines.warm_up import with_warm_up
from rs_gym.checks import InputError
from rs_gym.simulators.faults import describe_error

TRAIN_EXTRA = 'This needs the train extra. In a clone of rs-gym, run: pip install ".[train]"'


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


def load_policy(text: str, allow_pickle: bool) -> tuple[str, Any]:
    """The label and the policy for `[LABEL=]NAME[:key=value]`, `module:attribute`, a trained folder or a .zip."""
    labelled = None if Path(text).exists() else re.fullmatch(r"([^:=]+)=(.+)", text)
    label, text = labelled.groups() if labelled else (None, text)
    name, colon, rest = text.partition(":")
    if is_policy_name(name) and (not colon or "=" in rest.partition(":")[0]):
        policy = make_policy(text)
        return label or policy.name, policy
    if model := re.fullmatch(r"(.+?\.zip)(?::statistics=(.+))?", text):
        return label or model[1], _load_model([Path(part) for part in model.groups() if part], allow_pickle)
    if (text.endswith(".npz") and "=" not in rest) or Path(text).is_dir() or (not colon and "/" in text):
        return label or text, make_policy("learned", weights=text)
    reference, written = re.fullmatch(r"(.*?)(?::([A-Za-z_]\w*\s*=.*))?", text, re.DOTALL).groups()  # type: ignore[union-attr]
    if ":" not in reference:
        from rs_baselines.stopping.procedures import is_procedure_name

        if is_procedure_name(text):
            raise InputError(f"{text} is a fixed-confidence procedure. It needs --confidence and --tolerance.")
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


def load_procedure(text: str, allow_pickle: bool) -> tuple[str, Any]:
    """As `load_policy`, for a fixed confidence. A sampling policy gets the anytime rule on top."""
    from rs_baselines.stopping.procedures import is_procedure_name, make_procedure

    labelled = re.fullmatch(r"([^:=]+)=(.+)", text)
    label, written = labelled.groups() if labelled else (None, text)
    if is_procedure_name(written) or not re.search(r"[:./]", written):
        return label or make_procedure(written).name, make_procedure(written)
    name, policy = load_policy(text, allow_pickle)
    return label or f"anytime on {name}", make_procedure(policy=policy)


def _load_model(paths: list[Path], allow_pickle: bool) -> Any:
    """`paths` has the model, and then its statistics if it has any."""
    for path in paths:
        if not path.is_file():
            raise InputError(f"{path} does not exist. Check the path.")
    if not allow_pickle:
        raise InputError(f"Loading {paths[0]} runs any code in the file. If you trust it, add --allow-pickle.")
    try:
        from rs_agents.sb3.loading import load_model
    except ImportError:
        raise InputError(TRAIN_EXTRA) from None
    return load_model(*paths)


@contextlib.contextmanager
def running_user_code(scheduler: str | None) -> Iterator[Any]:
    """Yields the cluster's client, if there is one. Users' code may print, so that goes to standard error."""
    from rs_baselines.evaluation.executors import connect

    with (
        contextlib.redirect_stdout(sys.stderr),
        contextlib.nullcontext() if scheduler is None else connect(scheduler) as client,
    ):
        yield client
