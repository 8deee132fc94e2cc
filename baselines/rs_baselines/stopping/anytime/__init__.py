"""Stop once the leader is shown to be within the tolerance of every rival, however the runs were chosen."""
