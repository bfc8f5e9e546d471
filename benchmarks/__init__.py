"""Benchmarks. Each compares two sides in one run and checks that they agree."""
