"""Typed, frozen descriptions of a network and of what to do with it."""

from nestcov.scenario.loading import ScenarioLike, load_scenario, preset_names, preset_text
from nestcov.scenario.scenario import Scenario

__all__ = ["Scenario", "ScenarioLike", "load_scenario", "preset_names", "preset_text"]
