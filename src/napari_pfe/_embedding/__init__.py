"""From an image to its embedding: calibration, each preset's problem, and the solve."""
