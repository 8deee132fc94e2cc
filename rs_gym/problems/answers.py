"""What a policy could learn by heart: fixed true means, or a part of the benchmark that is kept for testing."""

import hashlib

import numpy as np

from rs_gym.problems.mixture import Mixture
from rs_gym.problems.problem import Problem


def answers_in(problems: Problem | Mixture) -> frozenset[str]:
    """Means that are drawn afresh in each episode leave nothing to memorise."""
    if isinstance(problems, Problem):
        if problems.means is None:
            return frozenset()
        return frozenset([hashlib.sha256(np.sort(problems.means).astype(np.float32).tobytes()).hexdigest()[:16]])
    if (generator := problems.generator) is not None:
        held_out = generator.families if generator.split != "train" else ()
        return frozenset(f"{generator.name}/{family.name}" for family in held_out)
    return frozenset().union(*map(answers_in, problems.members))
