"""What may be tuned in branch and bound. No value here can make a bound false.

Penalties and margins are in *units*, where one unit is the mean length of a row of the couplings.
"""

KERNEL: dict[str, float] = {
    # A node with at most this many rows is closed by trying all of its assignments. `verify` allows 16.
    "enumerated_rows": 12,
    # The steps of L-BFGS before the root has any inequality, in a round, and at most in a finish.
    "first_steps": 40,
    "round_steps": 12,
    "finish_steps": 100,
    # A finish tries a proof after every so many steps, and has the penalties multiplied by this.
    "steps_between_proofs": 10,
    "finish_softening": 0.2,
    # A triangle's penalty is this over √n. A larger clique has this share of that.
    "triangle_penalty": 0.5,
    "clique_penalty": 0.5,
    # An equation's penalty is this many times the objective's curvature along it. Below 3, V collapses on a bisection.
    "row_penalty": 6,
    # The product of an inequality with a spin has this share of that.
    "product_penalty": 0.1,
    # The share of each inequality's penalty that the preconditioner counts as curvature.
    "stiffness": 0.1,
    # A round adds up to so many triangles for each row, and starts so many searches for larger cliques.
    "triangles_per_row": 4,
    "cliques_per_row": 3,
    # It takes only those that are violated by this much. The root's first rounds look for triangles alone.
    "least_violation": 0.02,
    "triangle_rounds": 4,
    # The least and the most rounds before a node is branched on, and the same for the root.
    "least_rounds": 3,
    "most_rounds": 60,
    "least_root_rounds": 25,
    "most_root_rounds": 300,
    # In between, a node is branched on once so many more rounds at the present rate would not close it.
    "look_ahead": 6,
    "root_look_ahead": 18,
    # A finish begins when the estimate is this far beyond what closes the node.
    "margin": 0.2,
    # The size of the random entries that are added to V in a child, and after a finish that has failed.
    "noise": 0.02,
    "kick": 0.1,
    # After so many failed finishes a node is branched on. It pays on QUBOs whose relaxation is tight.
    "most_failures": 6,
    # V is rounded once in so many rounds, or never if this is 0. Tabu search then flips so many spins for each row.
    "rounds_between_roundings": 8,
    "tabu_steps_per_row": 0.5,
    # The share of the work that goes into proving bounds for open nodes, which only a user who watches or stops needs.
    "settling_share": 0.05,
    # With this many open nodes the search goes on depth first, which bounds its memory.
    "most_open": 256,
}

# On more rows than this, there is no search if the relaxation has already proved the assignment.
LARGE_ROWS = 200
# On fewer, with linear rows, the relaxation is solved only to this gap. It would take longer than the search.
LINEAR_TOL = 0.02
# The real seconds between two looks at the search, for the limits and the live view.
LOOK_SECONDS = 0.05
# The share of the tolerance that the leaves may use up. The rest is for the rounding in the sums of their bounds.
TOLERANCE_SHARE = 0.5
