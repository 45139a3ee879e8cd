"""What the user asks of a table: slow columns, a background, nested objects and classes."""
