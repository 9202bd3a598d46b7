"""Constraints beside the diagonal, by an augmented Lagrangian that changes only g_j."""
