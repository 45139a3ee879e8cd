"""TIFF in all its kinds. `reader` is the entrance."""
