"""From V to spins."""
