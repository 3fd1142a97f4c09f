"""Tables of spikes, units, position, epochs and trials."""
