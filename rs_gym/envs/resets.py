"""The seeds and options of `reset`, for the single and the vector environment alike."""

from collections.abc import Mapping
from typing import Any

from rs_gym import checks
from rs_gym.checks import InputError

SEEDS = 2**63
"""Gymnasium's own seeds have 128 bits. Episodes go by the remainder."""


def checked_seed(seed: Any) -> int:
    return checks.integer("seed", seed, 0, 2**256)


def checked_options(options: Any, *known: str) -> Mapping[str, Any]:
    if options is None:
        return {}
    if not isinstance(options, Mapping):
        raise InputError(f'options must be a dict, such as {{"replication": 3}}, not {checks.show(options)}.')
    for name in options:
        checks.one_of("reset option", name, known)
    return options


def unasked_seed(env: Any) -> int:
    """For a first reset without a seed. `reset(seed=env.np_random_seed)` then repeats it."""
    return int(env.np_random_seed if env.np_random_seed >= 0 else env.np_random.integers(SEEDS))
