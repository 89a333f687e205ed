"""What the neuron models' theories share. Knows no particular model."""
