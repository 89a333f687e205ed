"""What `explain` finds: a network's modes, the pathways behind them, and an onset."""

import itertools
import os
from collections.abc import Iterator
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from nestcov.results.contents import plain
from nestcov.results.summary import mode_in_words
from nestcov.support.display import Shown, Summary
from nestcov.support.words import listed
from nestcov.theory.findings import ExplainedMode, KeyOnset, Sensitivity, per_percent

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MAX_ROWS, _MAX_NAMED = 10, 4
_MATTERS = 0.4
"""A sentence names the pathways with at least this share of the strongest one's effect."""


@dataclass(frozen=True, eq=False, repr=False)
class Explanation(Shown):
    """A network's modes, and the pathways behind them. `explain` makes one.

    Example:
        >>> nestcov.explain("rate-output").populations
        ('E', 'I')
    """

    populations: tuple[str, ...]
    linearization: str
    modes: list[ExplainedMode]
    """The leading one, and then the least damped of the others."""
    follows_working_point: bool
    """Whether a sensitivity includes what a weight does to the rates and to the responses."""
    onset: KeyOnset | None = None

    @property
    def leading_mode(self) -> ExplainedMode:
        return self.modes[0]

    @property
    def sensitivity(self) -> Sensitivity:
        """That of the leading mode."""
        return self.leading_mode.sensitivity

    def to_dict(self) -> dict[str, Any]:
        """The content that --json prints: plain lists and numbers, with None for NaN."""
        modes = [self._described(mode) for mode in self.modes]
        first = dict(modes[0])
        found = {name: first.pop(name) for name in ("sensitivity", "at_fixed_working_point")}
        found |= {
            "populations": self.populations,
            "linearization": self.linearization,
            "follows_working_point": self.follows_working_point,
            "leading_mode": first,
            "modes": modes,
        }
        return dict(plain(found | ({"onset": asdict(self.onset)} if self.onset else {})))

    def _described(self, mode: ExplainedMode) -> dict[str, Any]:
        return {
            "frequency_hz": mode.frequency,
            "damping_per_ms": mode.damping,
            "shape": [
                {"population": name, "amplitude": abs(value), "phase": np.angle(value)}
                for name, value in zip(self.populations, mode.shape, strict=True)
            ],
            "sensitivity": asdict(mode.sensitivity),
            "at_fixed_working_point": asdict(mode.at_fixed_working_point),
        }

    def to_table(self) -> "pd.DataFrame":
        """The sensitivities as a pandas table, with a row for each mode and pathway."""
        import pandas as pd

        pathways = itertools.product(enumerate(self.populations), repeat=2)
        return pd.DataFrame(
            {
                "mode_frequency_hz": mode.frequency,
                "mode_damping_per_ms": mode.damping,
                "target": target,
                "source": source,
                "damping": mode.sensitivity.damping[a, b],
                "frequency": mode.sensitivity.frequency[a, b],
                "damping_at_fixed_working_point": mode.at_fixed_working_point.damping[a, b],
                "frequency_at_fixed_working_point": mode.at_fixed_working_point.frequency[a, b],
            }
            for mode, ((a, target), (b, source)) in itertools.product(self.modes, pathways)
        )

    def plot(self, path: str | os.PathLike[str] | None = None) -> "Figure":
        """Draw each mode's shape, and the matrices of its sensitivities.

        Args:
            path: Also saves the picture there, in the format that the suffix names.

        Returns:
            Matplotlib's figure.
        """
        from nestcov.plotting import save_figure
        from nestcov.results.explanation_figure import plot_modes

        figure = plot_modes(self.populations, self.modes, self.follows_working_point)
        if path is not None:
            save_figure(figure, Path(path))
        return figure

    def draw(self, panel: str, axes: "Axes", mode: int = 0, fixed: bool = False) -> None:
        """Draw one panel of `plot` on your own axes.

        Args:
            panel: "shape", "damping" or "frequency".
            axes: Matplotlib's.
            mode: Its place in `modes`.
            fixed: Show the sensitivity at a fixed working point.
        """
        from nestcov.results.explanation_figure import draw_panel

        draw_panel(panel, axes, self.populations, self.modes[mode], fixed)

    def _summary(self) -> Summary:
        mode, names = self.leading_mode, self.populations
        header = ["per 1 % more weight", "damping (1/s)", "frequency (Hz)"]
        columns = list(per_percent(mode.sensitivity).values())
        if self.follows_working_point:
            header += ["damping, fixed", "frequency, fixed"]
            columns += per_percent(mode.at_fixed_working_point).values()
        rows = [
            [f"onto {names[a]} from {names[b]}", *(f"{each[a, b]:+.3g}" for each in columns)]
            for a, b in _by_effect(mode.sensitivity)[:_MAX_ROWS]
        ]
        return Summary("Explanation", header, rows, list(self._remarks()))

    def _remarks(self) -> Iterator[str]:
        for number, mode in enumerate(self.modes):
            sizes = np.abs(mode.shape).round(6)
            order = np.argsort(-sizes, kind="stable")
            carriers = [self.populations[a] for a in order if sizes[a] > 0.5]
            where = f"strongest in {listed(carriers)}" if carriers else "within the populations"
            words = mode_in_words(mode.frequency, mode.damping)
            yield f"{'further' if number else 'leading'} mode: {words}, {where}"
            whole, fixed = map(self._sentences, (mode.sensitivity, mode.at_fixed_working_point))
            yield f"  {whole}"
            if fixed != whole:
                yield f"  At a fixed working point: {fixed}"
        held = (
            "the columns called fixed hold" if self.follows_working_point else "all of this holds"
        )
        yield f"theory: {self.linearization!r}; {held} the working point fixed"
        if onset := self.onset:
            what = f"an oscillation of {onset.frequency_hz:.3g} Hz"
            yield (
                f"onset: {what if onset.frequency_hz else 'a runaway of the rates'} sets in at "
                f"{onset.key} = {onset.value:.5g}, by the theory {onset.linearization!r}"
            )

    def _sentences(self, sensitivity: Sensitivity) -> str:
        effects, names, found = sensitivity.damping, self.populations, []
        least = _MATTERS * np.abs(effects).max()
        named = [each for each in _by_effect(sensitivity) if abs(effects[each]) >= least]
        for sign, verb in ((-1, "feed it"), (1, "damp it")):
            own = sorted((b, a) for a, b in named[:_MAX_NAMED] if sign * effects[a, b] > 0)
            if pathways := " and ".join(f"{names[b]}→{names[a]}" for b, a in own):
                found.append(f"Stronger {pathways} synapses {verb}.")
        return " ".join(found) or "No pathway moves its damping."


def _by_effect(sensitivity: Sensitivity) -> list[tuple[int, int]]:
    """The pathways that move the damping, with the strongest first."""
    sizes = np.abs(sensitivity.damping).round(12)
    return sorted(((a, b) for a, b in np.argwhere(sizes).tolist()), key=lambda each: -sizes[each])
