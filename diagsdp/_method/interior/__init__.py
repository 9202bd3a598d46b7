"""The interior-point finish, for an agent that is alone and a problem that fits in dense matrices."""
