"""The adapter between a result and its layers."""
