"""Put spikes, tracking and intervals in seconds, and catch the clocks that mislead."""
