"""Lowering the objective: DSA, DAA and the heavy ball, their step sizes, and the rank of V."""
