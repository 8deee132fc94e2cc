"""Policies and simulators, as the command line names them."""

import contextlib
import re
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from rs_baselines.evaluation.by_name import labelled_policy
from rs_baselines.evaluation.by_name import load_attribute as load_attribute
from rs_gym.checks import InputError

TRAIN_EXTRA = 'This needs the train extra. In a clone of rs-gym, run: pip install ".[train]"'


def load_policy(text: str, allow_pickle: bool) -> tuple[str, Any]:
    """The label and the policy. A .zip is a Stable-Baselines3 model."""
    try:
        return labelled_policy(text, lambda paths: _load_model(paths, allow_pickle))
    except InputError:
        from rs_baselines.stopping.procedures import is_procedure_name

        if is_procedure_name(name := re.sub(r"^[^:=]+=", "", text)):
            raise InputError(
                f"{name} is a fixed-confidence procedure. It needs --confidence and --tolerance."
            ) from None
        raise


def load_procedure(text: str, allow_pickle: bool) -> tuple[str, Any]:
    """As `load_policy`, for a fixed confidence. A sampling policy gets the anytime rule on top."""
    from rs_baselines.stopping.procedures import is_procedure_name, make_procedure

    labelled = re.fullmatch(r"([^:=]+)=(.+)", text)
    label, written = labelled.groups() if labelled else (None, text)
    if is_procedure_name(written) or not re.search(r"[:./]", written):
        return label or make_procedure(written).name, make_procedure(written)
    name, policy = load_policy(text, allow_pickle)
    return label or f"anytime on {name}", make_procedure(policy=policy)


def load_belief(text: str) -> Any:
    """A name, what `rs-gym train --belief` wrote, or the `module:attribute` of a belief or of its class."""
    from rs_gym.beliefs.classic import BELIEFS, make_belief

    if text not in (*BELIEFS, "tracker") and Path(text).exists():
        return make_belief("learned", weights=text)
    if ":" not in text:
        return text
    belief = load_attribute(text)
    return belief() if isinstance(belief, type) else belief


def load_beliefs(texts: list[str], are_published: bool) -> dict[str, Any]:
    """By their labels. Those that have published results are not run again."""
    from rs_baselines.evaluation.stating import TRACKER, as_entrant
    from rs_gym.beliefs.classic import BELIEFS
    from rs_gym.beliefs.learned.belief import Learned

    ours = [*BELIEFS, TRACKER]
    beliefs = {}
    for text in dict.fromkeys(each for given in texts for each in (ours if given == "all" else [given])):
        label, _, written = text.rpartition("=")
        belief = load_belief(written)
        label = as_entrant(belief, label or (written if isinstance(belief, Learned) else None)).name
        if label in beliefs:
            raise InputError(f"Two beliefs have the label {label}. Rename one, as in --belief LABEL={written}.")
        if not (are_published and text in ours):
            beliefs[label] = belief
    return beliefs


def load_seeds(texts: list[str], allow_pickle: bool) -> dict[str, list[Any]]:
    """The policies of each label."""
    rows: dict[str, list[Any]] = {}
    for text in texts:
        if not re.match(r"[^:=]+=", text):
            raise InputError(f"--seeds {text} has no label. Write it as in --seeds mine={text}.")
        if texts.count(text) > 1:
            raise InputError(f"--seeds {text} is given twice, which would hide the spread. Give each seed once.")
        label, policy = load_policy(text, allow_pickle)
        rows.setdefault(label, []).append(policy)
    return rows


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
