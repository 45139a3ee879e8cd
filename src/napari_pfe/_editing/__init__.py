"""Correcting labels: scribbles, merge, split, locks and measurements. Arrays only."""
