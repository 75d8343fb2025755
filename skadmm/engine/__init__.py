"""The compiled inner level: rounds, and runs of path points, without the GIL."""
