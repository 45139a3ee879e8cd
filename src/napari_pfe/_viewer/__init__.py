"""Layers in, layers out. Works on a ViewerModel and imports no Qt."""
