"""Many frames, tiles and files, as Dask tasks."""
