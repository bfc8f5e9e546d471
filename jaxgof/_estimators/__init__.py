"""Ways to fit a null. Each knows where it applies."""
