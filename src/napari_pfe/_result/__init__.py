"""A segmentation's result, which knows no viewer: its sets of objects, history and tables."""
