"""Proofs that the slack matrix M − Diag(y) + δD is positive semidefinite, which make Σy − δ·tr D a lower bound.

δ is the *shift*, and D is the diagonal *metric*. λmin is the lowest eigenvalue of D^−½·(M − Diag(y))·D^−½, so the
least shift that holds is −λmin. In all signatures `goal` is the shift to prove, and `lambda_max` bounds λmax.
"""
