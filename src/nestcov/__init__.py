"""Covariances in recurrent networks."""
