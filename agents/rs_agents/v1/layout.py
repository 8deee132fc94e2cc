"""The network's shape, shared by its torch form and its compiled form."""

# In the order that both forms compute them. `docs/learned-policy.md` defines each.
FEATURES = (
    "lookahead_value",
    "lead_in_own_deviations",
    "lead_in_joint_deviations",
    "shortfall",
    "contention",
    "standing",
    "posterior_variance",
    "noise_variance",
    "remaining_per_sample",
    "inverse_count",
    "variance_uncertainty",
    "prior_share",
    "alternatives",
    "contenders",
    "signal_to_noise",
    "time_left",
    "endgame",
    "estimated",
)
WIDTH = 32

# Each layer's (inputs, outputs). `context` reads the mean and the maximum over the alternatives.
SHAPES = {
    "embed.weight": (len(FEATURES), WIDTH),
    "embed.bias": (WIDTH,),
    "context.weight": (2 * WIDTH, WIDTH),
    "context.bias": (WIDTH,),
    "mix.weight": (WIDTH, WIDTH),
    "head.weight": (WIDTH,),
    "skip.weight": (len(FEATURES),),
}
