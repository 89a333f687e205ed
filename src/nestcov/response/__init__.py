"""The linearization `measured`: how uncoupled neurons respond to the input of a network.

`measured` and `storage` hold the result, and need no NEST. `measuring` leads the work, and `cache`
keeps it. See docs/theory.md.
"""
