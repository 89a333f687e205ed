"""Finds the few patterns of activity that a matrix singles out, and puts one into words."""

from typing import Any

import numpy as np
import scipy.linalg
import scipy.sparse

from nestcov.networks import ExplicitNetwork
from nestcov.support.arrays import Floats, Integers, Numbers

FEW_NEURONS = 48
"""Up to so many, each neuron is a pattern."""
_MAX_FURTHER = 48
_SEARCHED = 32
"""In each class."""
_POWER_STEPS = 4
_CLEARANCE = 1.2
"""Of a singular value, over the edge of the bulk."""


def find_patterns(network: ExplicitNetwork) -> Floats:
    """Orthonormal columns: the classes, and then singular vectors that stand clear of the bulk."""
    if network.size <= FEW_NEURONS:
        return np.eye(network.size)
    matrix = network.matrix(
        network.synapse_weights / np.abs(network.synapse_weights).max(initial=1e-100)
    )
    found: list[tuple[float, Floats]] = []
    for label in range(network.classes.max() + 1):
        members = np.flatnonzero(network.classes == label)
        for clearance, values in _singled_out(matrix[:, members]):
            pattern: Floats = np.zeros(network.size)
            pattern[members] = values
            found.append((clearance, pattern))
    basis = indicators(network.classes)
    most = basis.shape[1] + _MAX_FURTHER
    for clearance, pattern in sorted(found, key=lambda each: -each[0]):
        # The strongest vector of a random matrix is its class again, with a little noise.
        new = pattern - basis @ (pattern @ basis)
        if clearance * (length := np.linalg.norm(new)) > 1 and basis.shape[1] < most:
            basis = np.column_stack([basis, new / length])
    return basis


def _singled_out(block: Any) -> list[tuple[float, Floats]]:
    """Right singular vectors of the synapses from one class, with their clearance.

    Rows and columns are scaled to equal sums of squares. Independent entries would then have
    singular values up to 1 + √(columns / rows), by the law of Marchenko and Pastur.
    """
    squares, rows, columns = block.power(2), np.ones(block.shape[0]), np.ones(block.shape[1])
    targets, sources = (np.count_nonzero(squares.sum(axis=axis)) for axis in (1, 0))
    if sources < 2:
        return []
    for _ in range(3):
        rows = _inverse(squares @ columns) * sources / targets
        columns = _inverse(rows @ squares)
    diagonal = scipy.sparse.diags_array
    scaled = (diagonal(np.sqrt(rows)) @ block @ diagonal(np.sqrt(columns))).astype(np.float32)
    # A fixed start, so that the same matrix always has the same patterns.
    shape = block.shape[1], min(_SEARCHED, int(sources))
    basis = np.random.default_rng(0).standard_normal(shape, np.float32)
    for _ in range(_POWER_STEPS):
        basis = scipy.linalg.qr(scaled.T @ (scaled @ basis), mode="economic")[0]
    _, values, mixing = scipy.linalg.svd(scaled @ basis, full_matrices=False)
    patterns = mixing @ basis.T * np.sqrt(_inverse(columns))
    clearances = values / (1 + np.sqrt(sources / targets))
    return [
        (float(clearance), pattern / np.linalg.norm(pattern))
        for clearance, pattern in zip(clearances, patterns, strict=True)
        if clearance > _CLEARANCE
    ]


def _inverse(values: Floats) -> Floats:
    return np.divide(1, values, out=np.zeros(len(values)), where=values > 1e-100)


def fastest_growing(patterns: Floats, loop: Numbers) -> Floats:
    """The eigenvector of the patterns' loop with the largest real part, by neuron."""
    values, vectors = np.linalg.eig(loop)
    shape = patterns @ vectors[:, values.real.argmax()]
    return np.real(shape / shape[np.abs(shape).argmax()])


def in_words(network: ExplicitNetwork, shape: Floats, positions: Floats | None) -> str:
    """Who takes part in a pattern whose largest value is 1."""
    classes = indicators(network.classes)
    if network.size > FEW_NEURONS and np.sum((shape @ classes) ** 2) > 0.8 * shape @ shape:
        return "the activity of whole populations"
    # An excitatory pattern may drive a stronger inhibitory one, so each class has its own scale.
    peaks = np.zeros(classes.shape[1])
    np.maximum.at(peaks, network.classes, shape)
    is_rising = shape > np.maximum(0.4 * peaks[network.classes], 0.1)
    parts = []
    for index, name in enumerate(network.names):
        if len(rows := np.flatnonzero(is_rising & (network.population_of == index))):
            size = int(network.population_sizes[index])
            parts.append(f"{len(rows):,} of the {size:,} neurons in {name} ({_rows(rows)})")
    place = ""
    if positions is not None:
        centre = np.atleast_1d(positions[shape.argmax()])
        place = f", around the position {', '.join(f'{value:.3g}' for value in centre)}"
    return f"a pattern in which {' and '.join(parts[:3])} rise against the rest{place}"


def _rows(rows: Any) -> str:
    """The rows in words, as up to three runs in which a few neurons may be missing."""
    runs = np.split(rows, np.flatnonzero(np.diff(rows) > max(1, len(rows) // 10)) + 1)
    largest = sorted(sorted(runs, key=len)[-3:], key=lambda run: run[0])
    texts = [f"{run[0]}" + f" to {run[-1]}" * (len(run) > 1) for run in largest]
    return f"row{'s' * (len(rows) > 1)} {', '.join(texts)}" + " and others" * (len(runs) > 3)


def indicators(labels: Integers) -> Floats:
    """Orthonormal columns, one for the neurons of each label from 0."""
    columns = labels[:, None] == np.arange(labels.max() + 1)
    return columns / np.sqrt(columns.sum(axis=0))
