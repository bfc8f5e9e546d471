"""The kinds of sample. Each says how it is read as data and how it is simulated."""
