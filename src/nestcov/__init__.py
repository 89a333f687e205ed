"""Covariances in recurrent networks: simulated in NEST, estimated, and checked against theory.

Importing nestcov does not start NEST. The names in __init__.pyi, and those of `nestcov.theory` and
`nestcov.plotting`, are the public interface.
"""

import lazy_loader

# __init__.pyi lists the names. Each is imported on its first use.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
