"""The learned posterior. `docs/learned-posterior.md` is its model card."""
