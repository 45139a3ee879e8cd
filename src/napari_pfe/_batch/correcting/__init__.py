"""Correcting and measuring tiled labels, of which only what an edit touches is loaded."""
