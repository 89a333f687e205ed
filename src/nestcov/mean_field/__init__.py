"""The average network of a random scenario, for any neuron model: from neurons to populations."""
