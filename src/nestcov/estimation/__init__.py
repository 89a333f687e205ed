"""From binned activity to covariances with errors. Knows no simulator."""
