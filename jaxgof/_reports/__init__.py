"""Tables and pictures of plain numbers."""
