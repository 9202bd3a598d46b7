"""A cone program, as modelling tools hand it to a solver, recognised as an SDP with a fixed diagonal."""
