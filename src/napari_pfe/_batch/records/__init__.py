"""What a results folder remembers of itself, in its hidden subfolder."""
