"""Problems: their keywords, their names, and distributions of them."""
