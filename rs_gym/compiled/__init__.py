"""The numba kernels that every environment and evaluation shares. Importing these imports numba."""
