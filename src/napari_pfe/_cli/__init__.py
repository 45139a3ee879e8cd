"""The `napari-pfe` command. It needs no display or Qt binding."""
