"""One module for each format. Its `read(path)` lists the images of a file, and reads no pixel."""
