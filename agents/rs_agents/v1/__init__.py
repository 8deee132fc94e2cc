"""`learned-v1`: a network that treats all alternatives alike. `learned-v2` steers it, and shares its weights file."""
