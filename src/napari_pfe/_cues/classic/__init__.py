"""The cues that are made of filters."""
