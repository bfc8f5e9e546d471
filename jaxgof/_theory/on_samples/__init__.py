"""Limits from values on ideal samples, for code that has no meaning on nodes."""
