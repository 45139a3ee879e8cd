"""Piecewise flat embedding of a weighted graph. Nothing here knows of images."""
