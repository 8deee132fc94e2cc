"""The small models behind the suite `simulations`.

Each module has `DESIGNS`, an ordinary `simulate(design, rng)`, and `outputs(design, rng, runs)`, which makes many
runs at once. A model draws the same random numbers for the same purposes whatever the design, so generators in the
same state give all designs the same scenario.
"""
