"""A future for an episode that is drawn from its belief, and owes nothing to its truth."""

from typing import NamedTuple

import numpy as np

from rs_gym.checks import Floats
from rs_gym.engine import variates
from rs_gym.engine.jit import lean
from rs_gym.engine.pointers import address_of
from rs_gym.engine.records import NORMAL, Records, System
from rs_gym.engine.signatures import SAMPLER


class Future(NamedTuple):
    shared_effects: Floats
    """What the r-th run of every design has in common, if anything."""

    def put_in(self, worlds: Records) -> None:
        """Make this the source of outputs, in place of a table or a model that knows the truth."""
        worlds["sampler_of_all"] = 0
        worlds["sampler"] = 0
        if worlds["family"][0] == NORMAL:
            worlds["sampler"] = address_of(_output, SAMPLER)
            worlds["sign"] = 1.0  # The truths hold it already.


def redraw(systems: Records, truths: Floats, noise_variances: Floats, rng: np.random.Generator) -> None:
    """Replace all that a policy cannot see of these systems."""
    systems["truth"] = truths
    systems["noise_std"] = np.sqrt(noise_variances)
    systems["key"] = rng.integers(2**64, size=len(systems), dtype=np.uint64)


@lean
def _output(system: System, number: int, shared_effects: Floats) -> float:
    shared = shared_effects[number] if len(shared_effects) else 0.0
    return float(system.truth + shared + system.noise_std * variates.normal(variates.child(system.key, number)))
