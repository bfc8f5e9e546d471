"""Finite-sample laws that statistics can declare as their own."""
