"""From a complex V to unit phases."""
