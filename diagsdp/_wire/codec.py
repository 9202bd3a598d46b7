"""The method's commands, reports and seats as protobuf messages, and back."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from diagsdp._base.errors import ProtocolError
from diagsdp._base.settings import MAX_AGENTS
from diagsdp._method.answer.commands import AnswerCommand
from diagsdp._method.certificate.commands import CertificateCommand
from diagsdp._method.compat import commands as _  # noqa: F401 (their classes join those of their stages)
from diagsdp._method.constraints.commands import ConstraintCommand
from diagsdp._method.descent.commands import DescentCommand
from diagsdp._method.groups.commands import GroupsCommand
from diagsdp._method.interior.commands import InteriorCommand
from diagsdp._method.messages import Command, Report
from diagsdp._method.messages.base import Masked
from diagsdp._method.messages.commands import Together
from diagsdp._method.phases.commands import PhasesCommand
from diagsdp._method.rounding.commands import RoundingCommand
from diagsdp._method.setup.commands import SetupCommand
from diagsdp._method.splitting.commands import SplittingCommand
from diagsdp._method.tightening.commands import TighteningCommand
from diagsdp._method.topology import Group, Seat
from diagsdp._proto import method_pb2, orchestrator_pb2, report_pb2
from diagsdp._wire.records import fields_of, values_of

_STAGES = (
    SetupCommand,
    DescentCommand,
    ConstraintCommand,
    InteriorCommand,
    SplittingCommand,
    TighteningCommand,
    CertificateCommand,
    RoundingCommand,
    PhasesCommand,
    GroupsCommand,
    AnswerCommand,
)
COMMANDS: tuple[type[Command], ...] = tuple(kind for stage in _STAGES for kind in stage.__subclasses__())
_COMMANDS = {kind.wire_name: kind for kind in COMMANDS}
_SLOTS = {slot.message_type.name: slot.name for slot in method_pb2.Command.DESCRIPTOR.fields if slot.message_type}


def encode_command(command: Command) -> method_pb2.Command:
    values = fields_of(command)
    if isinstance(command, Together):
        values = {name: encode_command(half) for name, half in values.items()}
    slot: dict[str, Any] = {_SLOTS[command.wire_name]: values}
    return method_pb2.Command(**slot)


def decode_command(message: method_pb2.Command) -> Command:
    slot = message.WhichOneof("command")
    if slot is None:
        raise ProtocolError("the orchestrator gave an unknown command. Install the same release on every host.")
    body = getattr(message, slot)
    if body.DESCRIPTOR.name == Together.wire_name:
        return Together(decode_command(body.first), decode_command(body.second))
    command: Command = _COMMANDS[body.DESCRIPTOR.name](**values_of(body))
    return command


def encode_report(report: Report) -> method_pb2.Report:
    return report_pb2.Report(
        sums={name: report_pb2.Numbers(values=values) for name, values in report.sums.items()},
        masked={name: report_pb2.Masked(**fields_of(masked)) for name, masked in report.masked.items()},
    )


def decode_report(message: method_pb2.Report) -> Report:
    return Report(
        {name: tuple(numbers.values) for name, numbers in message.sums.items()},
        {name: Masked(**values_of(masked)) for name, masked in message.masked.items()},
    )


def encode_seat(seat: Seat, epoch: int, addresses: Mapping[str, str]) -> orchestrator_pb2.Seat:
    return orchestrator_pb2.Seat(
        epoch=epoch,
        agent=seat.agent,
        agents=[orchestrator_pb2.Peer(name=name, address=addresses[name]) for name in seat.names],
        groups=[orchestrator_pb2.Group(**fields_of(group)) for group in seat.groups],
        members=seat.members.astype("<u4").tobytes(),
    )


def decode_seat(message: orchestrator_pb2.Seat, name: str) -> Seat:
    """The seat of the agent `name`, whose Agent checks the groups and members against its offer."""
    names = tuple(peer.name for peer in message.agents)
    groups = tuple(Group(**values_of(group)) for group in message.groups)
    members = np.frombuffer(message.members, "<u4", len(message.members) // 4).astype(np.int64)
    if not (len(set(names)) == len(names) <= MAX_AGENTS and names[message.agent : message.agent + 1] == (name,)):
        raise ProtocolError("the orchestrator sent a seat with a wrong list of agents.")
    return Seat(message.agent, names, groups, members)
