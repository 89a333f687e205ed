"""Builds, runs and records networks in NEST."""
