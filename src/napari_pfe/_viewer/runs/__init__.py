"""From a request for a Run to its layers."""
