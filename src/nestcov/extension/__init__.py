"""Generates, compiles, caches and loads the NEST module."""
