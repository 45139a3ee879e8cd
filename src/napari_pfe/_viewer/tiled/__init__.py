"""Tiled labels in the viewer: they stay on disk, where each edit is written at once."""
