"""From an embedding to labels: clustering, the hierarchy, and objects."""
