"""Efficiency under the nulls that resample, for data from a stated law."""
