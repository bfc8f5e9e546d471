"""Limit laws under the multivariate normal null."""
