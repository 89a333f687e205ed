"""Describes what a program can see of nestcov. `python surface.py RELEASE` saves that.

It uses public names only, so that it runs against any release. RELEASE is a folder beside this
file that holds the release's scenarios.
"""

import dataclasses
import inspect
import json
import sys
import warnings
from pathlib import Path

import numpy as np
import typer

import nestcov
from nestcov.cli.commands import app

HERE = Path(__file__).parent
LINEARIZATIONS = {
    "87d1f93": {
        "binary": ("averaged_slope", "slope_at_mean", "paper"),
        "binary-large": ("averaged_slope",),
        "hawkes": ("variance", "paper"),
        "lif": ("paper",),
        "rate-input": ("exact", "paper"),
        "rate-output": ("exact", "paper"),
    },
    "cd72362": {
        "binary": ("self_consistent",),
        "binary-large": ("self_consistent",),
        "brunel": ("diffusion",),
        "hawkes": ("self_consistent",),
        "lif": ("diffusion",),
        "microcircuit": (),
        "rate-input": ("self_consistent",),
        "rate-output": ("self_consistent",),
        "renart": ("self_consistent",),
    },
}
"""Those that each release was the first to give for its scenarios."""
WITHOUT_RUN = {"brunel", "microcircuit", "renart"}
"""Their sizes cannot be cut by one key."""
NEST_MODELS = (
    *(f"{name}_neuron_nestml" for name in ("ginzburg", "hawkes", "lif", "lif_delta")),
    *(f"rate_{site}_neuron_nestml" for site in ("input", "output")),
    *("nestcov_synapse", "nestcov_rate_synapse", "nestcov_recorder"),
)
BOOKKEEPING = {"model_id", "serial", "sizeof", "synapse_modelid", "elementsize", "global_id"}
SHORT = {
    "network.n_excitatory": 200,
    "simulation.duration": 100.0,
    "simulation.warmup": 20.0,
    "analysis.max_lag": 4.0,
    "analysis.bin_width": 2.0,
    "analysis.auxiliary": 2,
}


def arguments(function):
    def default(value):
        if value is inspect.Parameter.empty:
            return "required"
        if hasattr(value, "model_dump"):
            return "a table"  # whose keys the scenarios cover
        return "a function" if callable(value) else repr(value)

    return [
        [each.name, each.kind.name, default(each.default)]
        for each in inspect.signature(function).parameters.values()
    ]


def members(kind):
    """What nestcov itself gives a class, without what it inherits from libraries."""
    own = [base for base in kind.__mro__ if base.__module__.startswith("nestcov")]
    names = {name for base in own for name in (*vars(base), *inspect.get_annotations(base))}
    return sorted(name for name in names if not name.startswith(("_", "model_")))


def python_names():
    """The arguments of each callable, and None for any other name."""
    found = {}
    for module in (nestcov, nestcov.theory, nestcov.plotting):
        for name in module.__all__:
            value, key = getattr(module, name), f"{module.__name__}.{name}"
            found[key] = arguments(value) if inspect.isfunction(value) else None
            if not inspect.isclass(value):
                continue
            if issubclass(value, BaseException):
                bases = [base for base in value.__mro__ if base is not value]
                found |= {f"{key} is a {base.__name__}": None for base in bases}
                continue
            found[key] = arguments(value)
            for member in members(value):
                method = inspect.getattr_static(value, member, None)
                found[f"{key}.{member}"] = arguments(method) if inspect.isfunction(method) else None
    return found


def returned_attributes():
    """Of the objects whose classes have no public name."""
    scenario = released("87d1f93", "hawkes", "paper", SHORT)
    result = nestcov.run(scenario)
    nestcov.reset_kernel(scenario)
    objects = {
        "estimate": result.estimate,
        "theory": result.theory,
        "comparison": result.comparison,
        "network": nestcov.build_network(scenario),
    }
    nestcov.reset_kernel(scenario)
    attributes = {name: members(type(value)) for name, value in objects.items()}
    model = nestcov.theory.linearize(scenario)
    return attributes | {"model": sorted(name for name in vars(model) if name[0] != "_")}


def command_line():
    return {
        name: {
            option: [repr(each.default), each.multiple, each.nargs, each.required]
            for each in command.params
            for option in each.opts
        }
        for name, command in typer.main.get_command(app).commands.items()
    }


def nest_defaults():
    nestcov.reset_kernel("binary")
    import nest

    return {
        model: {
            key: sorted(value) if key == "recordables" else value
            for key, value in nest.GetDefaults(model).items()
            if key == "recordables" or (isinstance(value, int | float) and key not in BOOKKEEPING)
        }
        for model in NEST_MODELS
    }


def released(release, preset, linearization, changes=None):
    changes = {"analysis.linearization": linearization} | (changes or {})
    return nestcov.load_scenario(HERE / release / f"scenarios/{preset}.toml", changes)


def scenario_values(release, preset):
    """With the defaults of all keys that the file leaves out."""
    scenario = nestcov.load_scenario(HERE / release / f"scenarios/{preset}.toml")
    return json.loads(scenario.model_dump_json())


def prediction(release, preset, linearization):
    scenario = released(release, preset, linearization)
    found = nestcov.theory.predict(scenario, [-7.0, 0.0, 2.0, 12.0])
    arrays = vars(found) | dataclasses.asdict(nestcov.theory.working_point(scenario))
    return {
        key: value.tolist()
        for key, value in arrays.items()
        if isinstance(value, np.ndarray) and not np.iscomplexobj(value)
    }


def short_run(release, preset):
    """The JSON of a run. What changes from run to run is reduced to its keys."""
    scenario = released(release, preset, LINEARIZATIONS[release][preset][0], SHORT)
    printed = nestcov.run(scenario).to_dict()
    return printed | {key: {name: {} for name in printed[key]} for key in ("timing", "versions")}


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    release = sys.argv[1]
    presets = LINEARIZATIONS[release]
    surface = {
        "python": python_names(),
        "attributes": returned_attributes(),
        "command line": command_line(),
        "nest": nest_defaults(),
        "scenarios": {preset: scenario_values(release, preset) for preset in presets},
        "predictions": {
            preset: {name: prediction(release, preset, name) for name in names}
            for preset, names in presets.items()
        },
        "runs": {each: short_run(release, each) for each in presets if each not in WITHOUT_RUN},
    }
    lines = [f"{json.dumps(key)}: {json.dumps(value)}" for key, value in surface.items()]
    text = "{\n" + ",\n".join(lines) + "\n}\n"
    (HERE / release / "surface.json").write_text(text, encoding="utf-8")
