"""How a layout appears under each kind of microscope."""
