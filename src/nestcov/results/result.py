"""The outcome of a run, a prediction or an analysis."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from nestcov.results.contents import Contents
from nestcov.results.summary import summary_of
from nestcov.support.display import Shown, Summary

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Result(Shown, Contents):
    """An estimate, a prediction, or both and how they compare."""

    def _summary(self) -> Summary:
        return summary_of(self)

    def save(self, path: str | os.PathLike[str], overwrite: bool = False) -> None:
        """Write a netCDF file that `nestcov.load_result` opens. Under MPI, one rank writes."""
        from nestcov.results.file import write_result  # xarray takes a second to import

        write_result(self, Path(path), overwrite)

    def plot(self, path: str | os.PathLike[str] | None = None) -> "Figure":
        """The cross-covariances and the spectra as a figure. With a path it is also saved."""
        from nestcov.plotting import save_figure
        from nestcov.results.figure import plot_result

        figure = plot_result(self)
        if path is not None:
            save_figure(figure, Path(path))
        return figure


def load_result(path: str | os.PathLike[str]) -> Result:
    """Open a result file, or the result.nc in a folder, written by this or an earlier release."""
    from nestcov.results.file import read_result

    return Result(**vars(read_result(Path(path))))
