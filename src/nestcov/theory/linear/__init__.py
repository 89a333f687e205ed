"""The linear rate model: its spectra, poles and covariances. Knows no neuron model."""
