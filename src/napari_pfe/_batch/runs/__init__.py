"""A run over a results folder: which images are skipped, renewed or segmented."""
