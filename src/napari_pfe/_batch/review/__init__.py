"""Going through a results folder: opening, correcting, accepting and teaching from images."""
