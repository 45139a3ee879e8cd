"""Finding spots, such as foci and single molecules, as points."""
