"""The coordinator: it finds the overlaps, gives the commands and decides when to stop. It sees no matrix."""
