"""Cutting planes: cycle inequalities, which every assignment meets, tighten the bound after the usual run."""
