"""Every use of napari's private parts, which is why its minor version is pinned."""
