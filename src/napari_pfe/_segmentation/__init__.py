"""From an image and settings to an embedding, a hierarchy and labels."""
