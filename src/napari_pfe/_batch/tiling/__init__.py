"""Images larger than memory, in overlapping tiles."""
