"""`learned-v1` and `learned-v2`, with their training. They are kept so that stored work goes on as it would have.

Nothing outside this folder imports it. The registry and the package's front page find it by name.
"""
