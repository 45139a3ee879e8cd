"""Following objects from frame to frame, through divisions and short gaps."""
