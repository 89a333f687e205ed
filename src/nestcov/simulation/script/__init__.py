"""Watches a user's PyNEST script, and records each network that it simulates."""
