"""What the papers prove: limiting allocations, decay rates, bounds and exact values."""

from rs_baselines.theory.bellman import optimal_cost
from rs_baselines.theory.limits import deterministic_counts, ei_limit, kg_limit, ocba_fractions
from rs_baselines.theory.one_stage import (
    apportion,
    one_stage_value,
    optimal_one_stage,
    static_opportunity_cost,
    static_pcs,
)
from rs_baselines.theory.wu_zhou import TwoDesigns, warm_up_pfs_bound
from rs_gym.problems.glynn_juneja import allocation_rate, glynn_juneja

__all__ = [
    "TwoDesigns",
    "allocation_rate",
    "apportion",
    "deterministic_counts",
    "ei_limit",
    "glynn_juneja",
    "kg_limit",
    "ocba_fractions",
    "one_stage_value",
    "optimal_cost",
    "optimal_one_stage",
    "static_opportunity_cost",
    "static_pcs",
    "warm_up_pfs_bound",
]
