"""Tables as people save them: one reader for replications and for lists of alternatives."""
