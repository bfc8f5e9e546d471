"""Limit laws and asymptotic efficiency, as users ask for them."""
