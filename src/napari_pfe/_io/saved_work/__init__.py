"""Saved work: the file, and each part of a result as facts and arrays."""
