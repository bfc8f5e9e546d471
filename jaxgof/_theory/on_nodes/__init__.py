"""Limits from derivatives on weighted nodes, which follow the tails to the end."""
