"""Traced JAX functions: what they cost, and running them by NumPy or by XLA."""
