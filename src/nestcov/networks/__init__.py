"""The two types of network that theory and simulation work on: random, and explicit.

`scenario.network_of` makes one from a scenario's tables. Matrices are by [target, source].
"""

from nestcov.networks.base import HZ_TIMES_MS, AnyNetwork
from nestcov.networks.explicit import ExplicitNetwork
from nestcov.networks.random import RandomNetwork, Rule

__all__ = ["HZ_TIMES_MS", "AnyNetwork", "ExplicitNetwork", "RandomNetwork", "Rule"]
