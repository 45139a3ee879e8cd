"""Pixels: axes, normalisation, limits, filters and the cues made from them."""
