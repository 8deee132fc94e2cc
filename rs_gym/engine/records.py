"""The records that compiled code works on. Each class below only describes a NumPy record's fields."""

from collections.abc import Sequence
from typing import Annotated, Any

import numpy as np

from rs_gym.checks import Floats

NORMAL, BERNOULLI, EXPONENTIAL, POISSON = range(4)
MEMORY_SLOTS = 5

Word = np.uint64
# Stored unsigned, so that compiled code skips the check for a negative index.
Index = Annotated[int, "unsigned"]
Short = Annotated[int, "unsigned, 16 bits"]
IndexPair = Annotated[Any, "two indices"]
FloatPair = Annotated[Any, "two floats"]
Records = Any
"""A NumPy array of records."""


class Arm:
    """One alternative as a policy sees it. Larger is better."""

    mean: float
    variance: float
    """The posterior's variance: 1 / precision."""
    precision: float
    noise_variance: float
    count: int
    position: Index
    """The action that samples this arm."""
    skip: Short
    """0, or for an arm that has been dropped, how far ahead to look for the next survivor."""
    is_constant: bool
    """The engine's note that its outputs have not varied, so that its variance is borrowed."""
    score: float
    """For the rule's own use."""
    memory: Floats
    """For the rule's own use: zero when an episode starts, and kept from step to step."""
    winners: IndexPair
    winning_values: FloatPair
    """A node of each of the two tournament trees."""


class Run:
    """An episode as a policy sees it."""

    remaining: int
    budget: int
    top: int
    """How many are to be selected."""
    best: Index
    """The arm with the highest mean."""
    second: Index
    third_bound: float
    """No arm but `best` and `second` has a higher mean."""
    chosen: Index
    """The evaluation loop's note of the rule's answer. Rules should not read it."""
    changed_start: Index
    changed_stop: Index
    family: int
    sign: float
    """-1 where the user minimises; the arms' means are already multiplied by it."""
    estimated_variance: bool
    warmed_up: bool
    past_growing_warm_up: bool
    """Whether a `+` form has handed over to its rule."""
    ignores_variances: bool
    """Set by a rule that will ask before it reads one. The borrowed variances can then wait."""
    unsettled: bool
    """Whether constant arms still show an earlier borrowed variance."""
    flat_prior: bool
    stream: Word
    memory: Floats
    turn: int
    turn_count: int
    """Every survivor has this many samples or more, and those before `turn` have more."""
    scored_mean: float
    scored_spread: float
    rescored: int
    """What `strongest_rival` ranked the scores against, and how much work it has done since; 0 for never."""
    borrowed_variance: float
    varied: int
    variance_total: float
    variance_residue: float
    """The arms whose outputs have varied, the sum of their variances, and what rounding has lost from that."""
    unshown_noise: float
    """For scoring: the share of an output's true variance that an estimate may have missed."""
    table: int
    """Where a run gives several outputs, the address of their beliefs. `output_table.table_of` reads it."""
    outputs: int
    objectives: int
    assurance: float
    """The probability of being feasible that a design needs, to be selected."""


class System:
    """One alternative as the simulation sees it. Hidden from policies."""

    truth: float
    noise_std: float
    key: Word
    scenario_key: Word
    """Under pairing, the source of the noise that all alternatives share."""
    index: Index
    """Which of the problem's alternatives this is."""
    slot: Index
    """`systems[i].slot` is where the problem's i-th alternative sits."""
    average: float
    squares: float
    latest: float
    """Its last output."""
    prior_mean: float
    """For non-normal outputs, the prior's total: its mean times its weight."""
    prior_std: float
    prior_weight: float
    """The prior's precision for normal outputs, and its worth in samples for the other families."""
    known_noise_variance: float
    further_truths: int
    """The address of its further outputs' true means."""


class World:
    """A problem's settings."""

    budget: int
    initial_samples: int
    top: int
    family: int
    sign: float
    estimated_variance: bool
    draws_truth: bool
    shuffle: bool
    agent_selects: bool
    unshown_noise: float
    cost_unit: float
    correlation: float
    outputs: int
    """How many one run gives."""
    objectives: int
    assurance: float
    sampler: int
    """The address of a source's sampler, or 0 to sample from `family`."""
    sampler_of_all: int
    share_scenarios: int
    draw: int
    begin: int
    sample: int
    """Addresses of the kernels in `signatures.py`. 0 leaves a step to the engine and the independent belief."""


Arms = Sequence[Arm]
Systems = Sequence[System]


def _dtype(record: type) -> np.dtype[np.void]:
    formats: dict[Any, Any] = {
        float: "f8",
        int: "i8",
        Index: "u4",
        Short: "u2",
        IndexPair: ("u4", 2),
        FloatPair: ("f8", 2),
        bool: "?",
        Word: "u8",
        Floats: ("f8", MEMORY_SLOTS),
    }
    return np.dtype([(name, formats[kind]) for name, kind in record.__annotations__.items()], align=True)


ARM, RUN, SYSTEM, WORLD = map(_dtype, (Arm, Run, System, World))
