"""The small network that predicts where objects are and where they end."""
