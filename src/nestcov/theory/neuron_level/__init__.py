"""The theory of one drawn network, in which each neuron has its own working point.

The method is ours. docs/methods.md has its equations, and tests/theory/neuron_level checks them.
"""
