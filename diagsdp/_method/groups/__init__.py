"""From V to communities, between parties."""
