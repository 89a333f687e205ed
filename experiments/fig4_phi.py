"""Figure 4: the five functions that every E/I covariance is made of."""

import numpy as np
from matplotlib.figure import Figure

from nestcov import theory

from common import Results, make
from curves import finish, panels

SCENARIOS = {}


def draw(results: Results) -> tuple[Figure, Results]:
    lags = np.linspace(-40, 40, 3201)
    phi = theory.phi(lags, tau=10.0, delay=3.0, eigenvalue=-1.72)
    later = lags >= 0
    figure, ((first, echo), (fourth, zeroth)) = panels(2, 2, width=3.8)
    first.plot(lags, phi[1], label=r"$\varphi_1(t)$")
    echo.plot(lags[later], phi[2, later], label=r"$\varphi_2(t)$")
    echo.plot(-lags[later], phi[3, later], label=r"$\varphi_3(-t)$")
    fourth.plot(lags, phi[4], label=r"$\varphi_4(t)$")
    zeroth.plot(lags, phi[0], label=r"$\varphi_0(t)$")
    titles = (
        "A  common input, output noise",
        "B  echo, input noise",
        "C  common input, input noise",
        "D  echo, output noise",
    )
    for axes, title in zip(figure.axes, titles, strict=True):
        axes.axhline(0, color="0.8", lw=0.6, zorder=0)
        finish(axes, title, "φ (1/ms)")
    figure.suptitle("d = 3 ms, τ = 10 ms, L = −1.72")
    return figure, {}


if __name__ == "__main__":
    make(__file__, SCENARIOS, draw)
