"""Draws micrographs with known objects: a layout, a look, clutter, and a camera.

The numbers in these modules are the ranges of random draws. They are wide on purpose, so that a
real image is just one more draw. Lengths are in pixels, or in shares of the object size.
"""
