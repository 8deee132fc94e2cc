"""How the network of `learned-v1` and the steering of `learned-v2` are trained."""
