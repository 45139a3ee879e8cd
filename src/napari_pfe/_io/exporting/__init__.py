"""Tables, pictures, outlines and tracks for other programs."""
