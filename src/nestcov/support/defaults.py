"""Defaults and limits that are needed while a script runs, and so must be quick to import."""

DEFAULT_BIN_WIDTH, DEFAULT_MAX_LAG, DEFAULT_WARMUP = 1.0, 100.0, 500.0
"""Times in ms."""
DEFAULT_SAMPLE = 32
"""The neurons of a population that are also recorded singly."""
MAX_POPULATIONS = 64
