"""Speed against other libraries at equal accuracy. Run ``python -m benchmarks.speed --help``."""
