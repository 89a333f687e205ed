"""The theory of covariances. See docs/theory.md.

Times are in ms, angular frequencies in rad/ms, and firing rates in Hz.
"""

import lazy_loader

# __init__.pyi lists the names. Each is imported on its first use.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
