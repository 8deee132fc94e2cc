"""How near a design came to being selected in another's place."""

from rs_gym.engine.jit import inline
from rs_gym.engine.records import Arms, Run, Systems


@inline
def sampling_variance(systems: Systems, arms: Arms, run: Run, i: int) -> float:
    """An estimate misses the rare outputs that have not come up yet, so the true noise counts where it is larger."""
    true_variance = run.unshown_noise * systems[i].noise_std ** 2 / max(arms[i].count, 1)
    return max(arms[i].variance, true_variance)


@inline
def discount(lead: float, variance: float) -> float:
    """An error that was z standard errors off counts for 1 / (1 + z²)² of its cost."""
    return (variance / (variance + max(lead, 0.0) ** 2)) ** 2
