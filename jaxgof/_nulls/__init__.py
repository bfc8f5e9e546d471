"""Null hypotheses: a family, its known parameters and its likelihood."""
