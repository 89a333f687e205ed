"""The model and the parameters of a population's neurons, from all ranks."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import compress, zip_longest
from typing import Any

import numpy as np

from nestcov.extension.loader import installed_models
from nestcov.extension.pynest import nest
from nestcov.neurons import Status
from nestcov.simulation.from_kernel.members import columns_of, original_model
from nestcov.simulation.model_keys import parameter_keys
from nestcov.support import ranks
from nestcov.support.nestml_files import nest_name

_OWN_TRAINS = "poisson_rates", "poisson_weights"


def one_if_equal(values: Any) -> Any:
    """A number where all neurons have the same, but for rounding, and else the array."""
    values = np.asarray(values, float)
    is_equal = (values == values[0]).all() or np.ptp(values) <= 1e-12 * abs(values[0])
    return float(values[0]) if is_equal else values


def status_of(name: str, nodes: Any) -> Status:
    """The neurons' status, with their own Poisson trains and without the input from generators."""
    columns = _of_all_ranks(nodes)
    models = sorted({original_model(model) for model in set(columns["model"])})
    status = Status(name, " and ".join(models), {k: _value(v) for k, v in columns.items()})
    if len(models) > 1:
        raise status.refusal("a population has one model. Name each model's neurons separately")
    status.require(frozen=False, ignore_and_spike=False)
    rates, weights = (zip_longest(*columns.get(key, [()]), fillvalue=0.0) for key in _OWN_TRAINS)
    trains = tuple(
        (one_if_equal(rate), one_if_equal(weight))
        for rate, weight in zip(rates, weights, strict=True)
        if any(rate)
    )
    return _with_parameters(replace(status, trains=trains))


def _of_all_ranks(nodes: Any) -> dict[str, Sequence[Any]]:
    columns = columns_of(nodes)
    if ranks.count() == 1:
        return dict(columns)
    is_local = [bool(each) for each in columns["local"]]
    own = {key: list(compress(each, is_local)) for key, each in columns.items()}
    shares = [share for share in ranks.gather(own) if share["local"]]
    order = np.argsort(np.concatenate(ranks.gather(np.flatnonzero(is_local))))
    joined = {
        key: [value for share in shares for value in share.get(key, [None] * len(share["local"]))]
        for key in shares[0]
    }
    return {key: [values[n] for n in order] for key, values in joined.items()}


def _value(column: Sequence[Any]) -> Any:
    first = column[0]
    if isinstance(first, float):
        values = np.array(column, float)
        return first if (values == first).all() or np.isnan(values).all() else values
    if isinstance(first, np.ndarray | list | tuple):
        if len(first) and isinstance(first[0], str):
            return None
        kinds = {tuple(np.ravel(() if each is None else each).tolist()) for each in column}
        return kinds.pop() if len(kinds) == 1 else None
    return first if isinstance(first, str | int) and len(set(column)) == 1 else None


def _with_parameters(status: Status) -> Status:
    sources = {nest_name(each.text): each for each in installed_models()}
    if status.model not in sources:
        keys = parameter_keys(nest.GetDefaults(status.model))
        if status.model == "iaf_psc_delta_ps":  # it shows this key, and cannot be given it
            keys = tuple(key for key in keys if key != "refractory_input")
        return replace(status, parameters=keys)
    from nestcov.extension.codegen.generator import translated  # takes a second to import

    source = sources[status.model]
    code = translated(source.label, source.text)
    if code.ports.signal != "spikes" or len(code.ports.synaptic) != 1:
        raise status.refusal("a neuron from a NESTML file must spike, and have one receptor")
    names = tuple(each.nest_name for each in code.variables if each.role == "parameter")
    return replace(status, source=source, parameters=names)
