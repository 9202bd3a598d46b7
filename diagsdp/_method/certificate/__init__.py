"""Proofs that M − Diag(y) + δD ⪰ 0, which make Σy − δ·tr D a lower bound."""
