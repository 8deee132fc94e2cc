"""Running policies on problems, and what comes out."""
