"""`Selector`: the results that it has been told, and the runs that it asks for next."""
