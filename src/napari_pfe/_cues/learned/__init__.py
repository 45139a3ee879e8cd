"""What "objects" and "membranes" share when their cue is the network."""
