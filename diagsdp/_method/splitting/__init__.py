"""ADMM, for an agent that is alone and a problem with few rows and many constraints."""
