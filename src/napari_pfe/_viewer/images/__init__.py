"""Reading Image layers: their axes, pixel size, channels and parts."""
