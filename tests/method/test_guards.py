"""What an agent refuses, and what it keeps to itself."""

from dataclasses import replace

import numpy as np
import pytest
from support.quadratics import quadratic_of, spin_glass

from diagsdp._base.errors import InputError, ProtocolError
from diagsdp._base.settings import Settings
from diagsdp._method.agent import Agent
from diagsdp._method.certificate.commands import Factor
from diagsdp._method.descent.commands import Measure
from diagsdp._method.messages import Kind, Packet
from diagsdp._method.setup.agent import Setup
from diagsdp._method.simulator import Simulation
from diagsdp._method.topology import find_topology
from diagsdp._partition.partition import partition

PATH = [quadratic_of(1 - np.eye(3), np.array(ids)) for ids in ([0, 1, 2], [1, 2, 3], [3, 4, 5])]
UNIT = np.eye(2, 8, dtype=np.float32)
LOOSE = Settings(tol=1e-2)


@pytest.mark.parametrize(
    ("receiver", "sender", "kind", "first", "values", "cause"),
    [
        (0, 2, Kind.GRADIENT, 0, UNIT, "not a neighbour"),
        (0, 1, Kind.ROWS, 0, UNIT, "not a neighbour that may send this"),
        (0, 1, Kind.SCHUR, 0, np.zeros((2, 3)), "not a neighbour that may send this"),
        (0, 1, Kind.GRADIENT, 1, UNIT, "not the indices"),
        (0, 1, Kind.GRADIENT, 0, np.zeros((3, 8)), "not the indices"),
        (0, 1, Kind.GRADIENT, 0, np.zeros((2, 9)), "wrong length"),
        (0, 1, Kind.GRADIENT, 0, np.zeros(16), "not a table"),
        (0, 1, Kind.GRADIENT, 0, UNIT * np.nan, "NaN"),
        (0, 1, Kind.GRADIENT, 0, UNIT * 1e30, "too large"),
        (1, 0, Kind.ROWS, 0, UNIT * 1.01, "not a unit vector"),
        (1, 0, Kind.SPINS, 0, UNIT, "not ±1"),
    ],
)
def test_a_faulty_packet_is_refused_and_harms_nothing(receiver, sender, kind, first, values, cause):
    refusals = []

    def intrude(command, _):
        if isinstance(command, Measure):
            due = simulation.agents[receiver]._mailbox._filed[sender]
            with pytest.raises(ProtocolError, match=cause) as refusal:
                simulation.agents[receiver].deliver(Packet(sender, receiver, due, kind, first, values))
            refusals.append(refusal)

    simulation = Simulation(PATH, LOOSE, trusted=False, on_command=intrude)
    result = simulation.run()
    assert refusals
    np.testing.assert_array_equal(result.factor, Simulation(PATH, LOOSE, trusted=False).run().factor)


@pytest.mark.parametrize("shape", [(1, 0), (1, 1), (1, 4), (2, 2), (2, 5), (0, 2)])
def test_a_schur_complement_that_is_no_triangle_is_refused(shape):
    simulation = Simulation(PATH, LOOSE)
    simulation.run()
    due = simulation.agents[0]._mailbox._filed[1]
    with pytest.raises(ProtocolError, match="wrong shape"):
        simulation.agents[0].deliver(Packet(1, 0, due, Kind.SCHUR, 0, np.zeros(shape)))


def test_the_queue_is_bounded():
    simulation = Simulation(PATH, Settings())
    simulation.run()
    with pytest.raises(ProtocolError, match="not among the next"):
        simulation.agents[0].deliver(Packet(1, 0, 10**6, Kind.GRADIENT, 0, UNIT))


def test_an_agent_that_does_not_trust_its_peers_sends_no_schur_complement_or_small_gram_sums():
    kinds, names = set(), set()
    simulation = Simulation(
        PATH,
        Settings(trace="blocks"),
        trusted=False,
        on_packet=lambda packet: kinds.add(packet.kind),
        on_command=lambda _, reports: names.update(*({*report.sums, *report.masked} for report in reports)),
    )
    assert simulation.run().certificate["method"] == "lanczos"
    assert Kind.SCHUR not in kinds
    assert not names & {"ritz", "change"}
    with pytest.raises(ProtocolError, match="Schur"):
        simulation._perform(Factor(1.0, 1.0))


def test_packets_carry_shared_rows_alone():
    parts, packets = partition(quadratic_of(spin_glass(20)), 4), []
    Simulation(parts, Settings(tol=1e-2), trusted=False, on_packet=packets.append).run()
    for packet in (packet for packet in packets if packet.kind not in (Kind.KEY, Kind.ADDEND)):
        assert 0 < len(packet.values) <= len(np.intersect1d(parts[packet.sender].ids, parts[packet.receiver].ids))


@pytest.mark.parametrize("members", [[0, 2], [0, -1], [1, 1], [0]])
def test_a_seat_cannot_name_a_row_that_was_not_offered(members):
    seat = find_topology({"a": np.array([1, 2]), "b": np.array([1, 2])}).seats[0]
    with pytest.raises(ProtocolError, match="does not fit"):
        Setup(PATH[0], replace(seat, members=np.array(members)), np.array([1, 2]), clock=float)


def test_a_command_out_of_turn_is_refused():
    agent = Agent(Setup(PATH[0], find_topology({"a": PATH[0].ids}).seats[0], np.arange(3), clock=float))
    agent.begin(Measure(False))
    with pytest.raises(ProtocolError, match="out of turn"):
        agent.advance()


def test_an_index_belongs_to_its_holder_nearest_the_root():
    offers = {"a": np.array([1, 2, 4]), "b": np.array([1, 3, 4]), "c": np.array([4, 5]), "d": np.array([9])}
    derived = find_topology(offers)
    assert derived.parents == {"b": "a", "c": "a"}
    assert [(group.holders, group.size) for group in derived.groups] == [((0, 1), 1), ((0, 1, 2), 1)]
    given = find_topology(offers, {"a": "b", "b": "c"})
    assert [given.names[group.owner] for group in given.groups] == ["c", "b"]
    with pytest.raises(InputError, match="cycle"):
        find_topology(offers, {"a": "b", "b": "a"})
    with pytest.raises(InputError, match="not among the agents"):
        find_topology(offers, {"a": "z"})
