"""The mouse and the keys in the canvas."""
