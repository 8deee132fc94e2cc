"""How the steering of `learned-v2` is trained."""
