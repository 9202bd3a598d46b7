"""How the coordinator talks to the agents, and the agents to each other.

The coordinator gives every agent the same command, and waits for all their reports before it gives the next. Agents
are numbered by their place in the topology. Each stage lists its own commands in its `commands.py`.
"""

from diagsdp._method.messages.base import Command, Report
from diagsdp._method.messages.packets import Kind, Packet, Pause

__all__ = ["Command", "Kind", "Packet", "Pause", "Report"]
