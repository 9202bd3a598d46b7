"""How agents talk to each other: packets, the exchange of shared rows, sums over all agents, and their masks."""
