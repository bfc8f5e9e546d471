"""Drawing sorted samples and counting rejections, in blocks."""
