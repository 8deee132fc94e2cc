"""A Gaussian process over the designs' factors. `docs/factors.md` describes the model."""
