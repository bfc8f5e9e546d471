"""What can be computed without simulation: exact laws, limit laws and efficiency."""
