"""`learned-v2`, the default of `select`: the network of `learned-v1`, with settings that follow the situation."""
