"""What may be tuned in an agent's sweeps and exchanges."""

# The most local sweeps in a round of DAA. The boundary's damping grows with them, and beyond this it takes the gain.
DAA_MOST_SWEEPS_PER_ROUND = 9
# The most slots into which an owner divides its shared rows. Each costs one exchange in every ordered sweep.
MOST_SLOTS = 64
# The length of the random entries that a unit row of V gets when the rank grows.
NEW_COLUMNS_LENGTH = 0.1
