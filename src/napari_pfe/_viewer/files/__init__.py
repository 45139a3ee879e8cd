"""napari's readers for images and saved work, and saving a session."""
