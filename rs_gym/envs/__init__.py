"""The Gymnasium environments, and their views and wrappers."""
