"""How a sample was observed. A scheme knows its likelihood, its EDF and its replicates."""
