"""A belief turns runs into a posterior. Each kind has a folder, and `model.py` says what it must offer."""
