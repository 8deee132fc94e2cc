"""A leaderboard as tables, figures and a web page."""
