"""Reproducing the papers' examples and tables."""
