"""The parts that several presets are built from. Nothing here imports a preset."""
