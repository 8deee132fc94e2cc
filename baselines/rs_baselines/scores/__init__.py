"""Many results side by side: ranks, ratios and rows. The report and the leaderboard both build on this."""
