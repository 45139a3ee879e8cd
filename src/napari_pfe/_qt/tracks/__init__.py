"""The Measure tab's part for a series: linking, and a track over time."""
