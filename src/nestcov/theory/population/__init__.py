"""The theory of the average random network, whose units are populations."""
