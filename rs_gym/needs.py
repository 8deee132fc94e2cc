"""What parts need of each other. A part declares its needs, and `unmet` is the one place that compares them."""

import enum
from collections.abc import Mapping


class Trait(enum.Flag):
    """Something that a problem has, through its settings, its belief or its aim. Join several with `|`."""

    NORMAL_OUTPUTS = enum.auto()
    """The outputs are modelled as normal."""
    KNOWN_VARIANCES = enum.auto()
    """The noise variances are given."""
    ESTIMATED_VARIANCES = enum.auto()
    """The noise variances are not given."""
    OUTPUTS_BY_FORMULA = enum.auto()
    """The outputs come from no table or simulator."""
    ONE_OUTPUT = enum.auto()
    """A run gives one number."""
    FIXED_ORDER = enum.auto()
    """The designs are not shuffled."""
    INDEPENDENT_RUNS = enum.auto()
    """The designs share no scenarios."""
    CORRELATED_PRIOR = enum.auto()
    """The prior has a covariance matrix."""
    NO_FACTORS = enum.auto()
    """Nothing is to be learnt from the designs' factors."""
    AIM_SELECTS = enum.auto()
    """The aim makes the selection, and no last action does."""

    SAMPLE_STATISTICS = enum.auto()
    """The belief rests on the runs' means and variances, with no model across designs."""
    OWN_MEANS = enum.auto()
    """The belief shows each design by its own runs alone."""
    CORRELATED_BELIEF = enum.auto()
    """A run of one design teaches about the others, through a correlated prior or the factors."""
    FACTORS = enum.auto()
    """The belief learns from the designs' factors, and shows a joint rule its covariances."""

    ONE_BEST = enum.auto()
    """The aim is the one best design."""
    HIGHEST_MEANS = enum.auto()
    """The aim is a set number of the best designs."""
    SEVERAL_OUTPUTS = enum.auto()
    """The aim has constraints or a trade-off, so the observation has a row for each output."""
    ONE_OBJECTIVE = enum.auto()
    """The aim is the best design within constraints."""
    TRADE_OFF = enum.auto()
    """The aim is a front."""
    NO_CONSTRAINTS = enum.auto()
    """The aim is a front without constraints."""


Needs = Mapping[Trait, str]
"""Each need, with what to tell a user whose problem lacks it."""


def unmet(needs: Needs, traits: Trait) -> str | None:
    """The words for the first need that these traits do not meet."""
    return next((words for needed, words in needs.items() if needed not in traits), None)
