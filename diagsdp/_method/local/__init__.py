"""What an agent computes with: its matrix in sweep order, blocks of values on its rows, and its threads."""
