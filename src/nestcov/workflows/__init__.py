"""Whole jobs. Only they join simulation, estimation and theory."""
