"""The largest benchmarks that are accepted. Each is checked before any work."""

SEEDS = 10_000
AGENTS = 100
PROBLEMS = 1_000
"""Of a suite, or the points of a sweep."""
JOBS = 1_024
