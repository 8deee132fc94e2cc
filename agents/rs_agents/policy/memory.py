"""What the policy remembers from step to step."""

from rs_baselines.toolkit import Fields, state


@state
class Account(Fields):
    """What it remembers of an arm."""

    credit: float
    share: float
    cubes: float
    """The sum of its outputs' cubed deviations, as far as they were seen."""
    seen: int
    """How many of its outputs were, not counting the first two, which have no skewness."""
    count: int
    """As it was when the arm was last chosen."""


@state
class Stretch(Fields):
    """What it remembers of the run."""

    end: int
    """The samples spent when the next look is due."""
    taken: int
    last: int
    """The arm that was chosen last. Its mean and its sum of squared deviations follow, as they were then."""
    mean: float
    squares: float
