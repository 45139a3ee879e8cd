"""From an array and settings to its embedding: checking the input, and running its preset."""
