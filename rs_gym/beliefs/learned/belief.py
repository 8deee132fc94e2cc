"""The belief `learned`. It loads its network, and SciPy, only when it is used."""

import os
from typing import TYPE_CHECKING, ClassVar

from rs_gym import checks
from rs_gym.beliefs.model import RunsBelief
from rs_gym.beliefs.posterior import Posterior
from rs_gym.checks import InputError
from rs_gym.needs import Needs, Trait

if TYPE_CHECKING:
    from rs_gym.beliefs.fit import Fit
    from rs_gym.beliefs.learned.network import Network
    from rs_gym.runs import Runs


MANY_DESIGNS = 1000
"""Among more, the network allows too little for the leader's luck."""


def does_better_on(runs: "Runs") -> bool:
    """Than `classic`. Several outputs gain so much that it stays among many designs, unless they are paired."""
    has_too_many = runs.num_designs > MANY_DESIGNS and (runs.question is None or runs.has_scenarios)
    return runs.factors is None and not runs.is_summary and not has_too_many


class Learned(RunsBelief):
    """A network that was trained on generated problems. `weights` are what `rs-gym train --belief` wrote."""

    needs: ClassVar[Needs] = {
        Trait.NO_FACTORS: 'The learned belief does not learn across factors. Use `belief="classic"`.'
    }
    fewest_runs = 2

    def __init__(self, weights: str | os.PathLike[str] | None = None) -> None:
        self._own: Network | None = None
        if weights is not None:
            from rs_gym.beliefs.learned import network

            if not isinstance(weights, str | os.PathLike):
                raise InputError(f"weights is the path of a file or a folder, and not {checks.show(weights)}.")
            self._own = network.Network(os.fspath(weights))

    @property
    def name(self) -> str:
        return "learned" if self._own is None else f"learned ({self._own.digest})"

    def __eq__(self, other: object) -> bool:
        return type(other) is type(self) and other.name == self.name

    def __hash__(self) -> int:
        return hash(self.name)

    def posterior(self, runs: "Runs") -> Posterior:
        return self.fit(runs).posterior

    def fit(self, runs: "Runs") -> "Fit":
        from rs_gym.beliefs.by_output import joined
        from rs_gym.beliefs.learned.learned_fit import fit_of
        from rs_gym.beliefs.learned.network import shipped
        from rs_gym.beliefs.learned.tied import TiedOutputs

        if runs.is_summary or runs.factors is not None:
            what = "a summary has no runs" if runs.is_summary else "it does not learn across factors"
            raise InputError(f'The learned belief reads each design\'s runs, and {what}. Use `belief="classic"`.')
        network = self._own or shipped()
        has_many_designs = runs.num_designs > MANY_DESIGNS
        fits = [fit_of(network, runs, output, has_many_designs) for output in range(runs.num_outputs)]
        return joined(self.name, fits, runs, TiedOutputs)
