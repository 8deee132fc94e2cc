"""A `Choice`: its figures, and their words, picture and page."""
