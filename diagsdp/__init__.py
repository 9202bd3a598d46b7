"""Certified solver for semidefinite programs with a fixed diagonal."""
