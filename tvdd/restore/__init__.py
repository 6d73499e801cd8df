"""The public functions: each checks its arguments, chooses α and calls a solver."""
