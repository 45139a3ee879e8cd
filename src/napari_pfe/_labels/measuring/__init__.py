"""Tables of the objects and classes in labels. docs/measuring.md defines the columns."""
