"""X in memory: its moments, its products, and copies of its columns for the engine."""
