"""How many neurons hardly take part in their population's activity."""

import numpy as np

from nestcov.estimation.activity import Activity

_NEARLY_SILENT = 0.1
"""Of the population's mean."""
_MIN_EXPECTED = 10
"""With fewer spikes than that, an ordinary neuron could have none by chance."""


def silent_share(activity: Activity) -> list[float]:
    """The share of sampled neurons that are silent, by population. Empty for a signed signal."""
    shares = []
    for part in activity.layout.populations:
        totals = activity.sums[:, part.sample].sum(axis=0, dtype=float)
        if (totals < 0).any():
            return []
        mean = activity.total(part).sum() / part.size
        is_silent = (totals < _NEARLY_SILENT * mean) & (mean >= _MIN_EXPECTED)
        shares.append(float(np.sum(is_silent) / max(len(totals), 1)))
    return shares
