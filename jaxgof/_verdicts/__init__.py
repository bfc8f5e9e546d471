"""A verdict on data: one test, a battery, or a ranking of families."""
