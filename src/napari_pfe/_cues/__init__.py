"""The cues: what turns a normalised image into a problem for the solver."""
