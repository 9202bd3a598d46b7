"""What both daemons need of the network. proto/ describes the protocol."""

import os

# gRPC reads these when it is loaded. The daemons never fork, and they log failed connections in their own words.
os.environ.setdefault("GRPC_ENABLE_FORK_SUPPORT", "0")
os.environ.setdefault("GRPC_VERBOSITY", "NONE")
