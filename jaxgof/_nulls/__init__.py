"""Null hypotheses: a family, its known parameters, its fit and its order-statistic moments."""
