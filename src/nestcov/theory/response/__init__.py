"""How uncoupled neurons respond to the input of a network.

`measuring` leads the work, and `measured` and `storage` hold its result. See docs/methods.md.
"""
