"""Limit laws and efficiency, derived from the kind of limit that a statistic declares."""
