"""What the kernel's synapse models are copies of, and what kind of synapse they are."""

from dataclasses import dataclass

from nestcov.extension.loader import reading_calls
from nestcov.extension.pynest import nest
from nestcov.support import ranks

_HARMLESS_KEYS = {"receptor", "synapse_label"}
_SHORT_TERM_KEYS = {"tau_rec", "tau_fac", "tau_P", "delta_P"}
_STDP_KEYS = {"tau_plus", "Kplus", "tau_x", "x_bar"}


@dataclass(frozen=True)
class SynapseModel:
    name: str
    is_static: bool
    """It passes each event on, with its weight and delay."""
    is_stdp: bool
    """The same, but its weight moves slowly."""
    has_short_term_plasticity: bool
    has_delay: bool


def names_in_use() -> list[str]:
    """The synapse models that have a connection on any rank. All ranks must call it."""
    own = reading_calls().nestcov_synapse_models_in_use().decode().splitlines()
    return sorted(set().union(*ranks.gather(own)))


def synapse_models() -> dict[int, SynapseModel]:
    """The models in use, by NEST's number. All ranks must call it.

    NEST does not say what a copy is a copy of, but the parameters tell.
    """
    plain, found = set(nest.GetDefaults("static_synapse")), {}
    for name in names_in_use():
        defaults = nest.GetDefaults(name)
        keys, has_delay = set(defaults) - _HARMLESS_KEYS, bool(defaults["has_delay"])
        is_short_term = bool(keys & _SHORT_TERM_KEYS)
        found[defaults["synapse_modelid"]] = SynapseModel(
            name,
            is_static=keys == plain and has_delay,
            is_stdp=bool(keys & _STDP_KEYS) and not is_short_term,
            has_short_term_plasticity=is_short_term,
            has_delay=has_delay,
        )
    return found
