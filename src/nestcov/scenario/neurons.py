"""The parameters of each neuron model. Times are in ms, rates in Hz and potentials in mV."""

from typing import Annotated, ClassVar, Literal, Self

from pydantic import Field, model_validator

from nestcov.scenario.fields import NonNegative, Number, Positive, Table, TimeScale, Unbounded

Signal = Literal["binary", "spikes", "rate"]


class NeuronTable(Table):
    signal: ClassVar[Signal]
    linearizations: ClassVar[tuple[str, ...]]
    """The first is the default."""
    delay_offset: ClassVar[float]
    """The effective delay of the time-stepped model minus the synaptic delay, in steps."""


class BinaryNeuron(NeuronTable):
    signal = "binary"
    linearizations = ("averaged_slope", "slope_at_mean", "paper")
    delay_offset = -0.5

    model: Literal["binary"]
    tau: TimeScale
    theta: Number
    beta: Annotated[Unbounded, Field(gt=0)]
    """Infinite for a hard threshold."""


class HawkesNeuron(NeuronTable):
    signal = "spikes"
    linearizations = ("variance", "paper")
    delay_offset = -0.5

    model: Literal["hawkes"]
    tau: TimeScale
    base_rate: Number
    dead_time: NonNegative = 0.0


class RateNeuron(NeuronTable):
    signal = "rate"
    linearizations = ("exact", "paper")
    delay_offset = 0.5

    model: Literal["rate_input", "rate_output"]
    tau: TimeScale
    rho: NonNegative
    noise: Literal["two_valued", "gaussian"] = "two_valued"


class LifNeuron(NeuronTable):
    signal = "spikes"
    linearizations = ("measured", "paper")
    delay_offset = 0.5

    model: Literal["lif"]
    tau_m: TimeScale
    tau_s: TimeScale
    t_ref: NonNegative
    v_threshold: Number
    v_reset: Number
    mu: Number
    """The mean of the total input, recurrent and external."""
    sigma: TimeScale
    kernel_tau: TimeScale | None = None
    """The time constant of the response, which the paper's linearization takes as given."""
    drive_weights: tuple[Positive, Annotated[Number, Field(lt=0)]] | None = None
    """By default the strongest excitatory and inhibitory weights of the network."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.v_reset >= self.v_threshold:
            raise ValueError("v_reset must lie below v_threshold")
        if abs(self.tau_s - self.tau_m) < 1e-6 * self.tau_m:
            raise ValueError("tau_s must differ from tau_m")
        return self


Neuron = Annotated[
    BinaryNeuron | HawkesNeuron | RateNeuron | LifNeuron, Field(discriminator="model")
]
