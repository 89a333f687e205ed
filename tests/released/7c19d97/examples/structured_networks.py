"""Four plain PyNEST networks that no random scenario describes.

    nestcov script --set simulation.duration=100000 examples/structured_networks.py sheet

The others are clusters, lognormal and mixed.
"""

import itertools
import sys

import nest

EXCITATORY, INHIBITORY = 1600, 400
BERNOULLI = {"rule": "pairwise_bernoulli", "p": 0.1}
CELL = {"tau_m": 20.0, "E_L": 0.0, "V_m": 0.0, "V_reset": 0.0, "V_th": 15.0, "C_m": 250.0}
WEIGHT, G = 25.0, 5.0
"""In pA, which is 0.2 mV, and the inhibitory weight over it."""


def poisson(targets, rate, weight):
    generator = nest.Create("poisson_generator", params={"rate": rate})
    nest.Connect(generator, targets, syn_spec={"weight": weight})


def driven(size, **where):
    cells = nest.Create("iaf_psc_exp", size, CELL, **where)
    poisson(cells, 8500.0, 31.25)
    poisson(cells, 2600.0, -62.5)
    return cells


def connect(excitatory, inhibitory, rule=BERNOULLI, spread=1.0, delay=1.5):
    for source, weight in ((excitatory, WEIGHT), (inhibitory, -G * WEIGHT)):
        for target in (excitatory, inhibitory):
            nest.Connect(source, target, rule, {"weight": weight * spread, "delay": delay})


def sheet():
    """On a torus, with connections that thin out and delays that grow with the distance."""
    places = nest.spatial.free(nest.random.uniform(-0.5, 0.5), [1.0, 1.0], edge_wrap=True)
    pair = [driven(size, positions=places) for size in (EXCITATORY, INHIBITORY)]
    near = 0.3 * nest.spatial_distributions.gaussian(nest.spatial.distance, std=0.25)
    connect(*pair, BERNOULLI | {"p": near}, delay=0.5 + 4.0 * nest.spatial.distance)
    return pair


def clusters():
    """Eight assemblies, within which neurons are 2.5 times as likely to connect."""
    excitatory, inhibitory = driven(EXCITATORY), driven(INHIBITORY)
    size, synapse = EXCITATORY // 8, {"weight": WEIGHT, "delay": 1.5}
    assemblies = [excitatory[first : first + size] for first in range(0, EXCITATORY, size)]
    for source, target in itertools.product(assemblies, repeat=2):
        nest.Connect(
            source, target, BERNOULLI | {"p": 0.21 if source is target else 0.084}, synapse
        )
    nest.Connect(excitatory, inhibitory, BERNOULLI, synapse)
    nest.Connect(inhibitory, excitatory + inhibitory, BERNOULLI, synapse | {"weight": -G * WEIGHT})
    return excitatory, inhibitory


def lognormal():
    """With the same mean weights, and uniform delays."""
    pair = driven(EXCITATORY), driven(INHIBITORY)
    connect(*pair, spread=nest.random.lognormal(-0.32, 0.8), delay=nest.random.uniform(0.5, 2.5))
    return pair


def mixed():
    """Two models, thresholds of their own, slow inhibition, currents, noise and shared input."""
    excitatory = driven(EXCITATORY)
    excitatory.set(V_th=nest.random.normal(15.0, 1.0), tau_syn_in=2.5)
    inhibitory = nest.Create("iaf_psc_alpha", INHIBITORY, CELL | {"tau_syn_ex": 0.7})
    inhibitory.tau_syn_in = 0.7
    nest.Connect(nest.Create("dc_generator", params={"amplitude": 200.0}), inhibitory)
    nest.Connect(nest.Create("noise_generator", params={"std": 500.0}), inhibitory)
    connect(excitatory, inhibitory)
    poisson(excitatory, 1000.0, 31.25)
    thalamus = nest.Create("parrot_neuron", 400)
    poisson(thalamus, 10.0, 1.0)
    nest.Connect(thalamus, excitatory, BERNOULLI, {"weight": WEIGHT})
    return excitatory, inhibitory, thalamus


NETWORKS = {each.__name__: each for each in (sheet, clusters, lognormal, mixed)}
exc, inh, *shared = NETWORKS[sys.argv[1] if sys.argv[1:] else "sheet"]()
nest.Simulate(500.0)
