"""What is done to finished labels, without solving again: clean-up, and cells from nuclei."""
