"""Test statistics, one family a file."""
