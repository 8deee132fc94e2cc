"""How the network of `learned-v1` is trained."""
