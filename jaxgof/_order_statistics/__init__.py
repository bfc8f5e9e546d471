"""The ranks of a sorted sample, and the moments of its values."""
