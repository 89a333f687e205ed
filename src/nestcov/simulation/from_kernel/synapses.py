"""The synapses between the populations, and what about them no scenario describes."""

import numpy as np

from nestcov.extension.pynest import nest
from nestcov.simulation.from_kernel.members import Members, columns_of
from nestcov.simulation.from_kernel.obstacles import Obstacles
from nestcov.simulation.synapse_list import MAX_DELAY_STEPS, Rows, SynapseList, read_synapses
from nestcov.simulation.synapse_models import synapse_models
from nestcov.support import ranks
from nestcov.support.words import listed


class KernelSynapses:
    """Sorted by projection."""

    def __init__(self, members: Members) -> None:
        self._members = members
        self.found = read_synapses(members.ids, members.population_of, members.is_source)

    def between(self, target: int, source: int) -> Rows:
        """The synapses of one projection. Their sources are rows of the whole matrix."""
        first, own = source * len(self._members), self._members.rows(target)
        return self.found.rows.part(first + own.start, first + own.stop)

    def count_onto(self, target: int) -> int:
        return sum(len(self.between(target, b)) for b in range(len(self._members.names)))

    def has_multapses_onto(self, target: int) -> bool:
        return any(self.between(target, b).repeats() for b in range(len(self._members.names)))

    def check_delays(self, obstacles: Obstacles) -> None:
        if self.found.rows.steps.max(initial=0) == MAX_DELAY_STEPS:
            obstacles.add(f"a delay is {MAX_DELAY_STEPS:,} steps or longer")

    def find_strangers(self, obstacles: Obstacles) -> None:
        members = self._members
        first = len(members.names) * len(members)
        rows = self.found.rows.part(first, first + len(members))
        if not len(rows):
            return
        ids = np.unique(-rows.sources).tolist()
        status = columns_of(nest.NodeCollection(ids))
        own = {model for model, here in zip(status["model"], status["local"], strict=True) if here}
        models = sorted(set().union(*ranks.gather(own)))
        obstacles.add(
            f"{listed(members.names_at(np.diff(rows.bounds) > 0))} gets input from node "
            f"{listed([str(each) for each in ids])} ({listed(models)}), which is in none of the "
            "populations. Name its population too"
        )


def check_synapses(found: SynapseList, members: Members, obstacles: Obstacles) -> list[str]:
    """Returns the models with STDP."""
    models = [each for each in synapse_models().values() if each.name in found.models]
    for model in models:
        if model.has_short_term_plasticity:
            obstacles.add(f"{model.name} has short-term plasticity")
        elif not model.has_delay:
            obstacles.add(f"{model.name} couples without a delay, as gap junctions do")
        elif not (model.is_static or model.is_stdp):
            obstacles.add(f"{model.name} is neither static nor a synapse with STDP")
    if found.has_receptor.any():
        names = listed(members.names_at(found.has_receptor))
        obstacles.add(f"synapses onto {names} choose among receptors, by their receptor_type")
    return [each.name for each in models if each.is_stdp]
