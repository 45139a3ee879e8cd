"""One image file for a job: finding it, opening it, and writing its outputs."""
