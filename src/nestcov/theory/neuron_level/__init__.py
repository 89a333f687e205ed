"""The theory of one drawn network, in which each neuron has its own working point.

The method is ours. docs/drawn.md has its equations, and tests/drawn checks them.
"""
