"""Reading and writing: images, truths, labels, tables, recipes and saved work."""
