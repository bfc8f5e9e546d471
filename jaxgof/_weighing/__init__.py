"""Running the code of one sample on a few weighted nodes, which stand for a whole law."""
