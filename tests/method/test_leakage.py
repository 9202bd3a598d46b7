"""The benchmark's attack, on a small graph: masks hide whose an edge is, and not that it is there."""

import importlib

import numpy as np
import pytest
from support.packaging import ROOT


@pytest.mark.parametrize("parties", [3, pytest.param(5, marks=pytest.mark.slow)])
def test_with_masks_the_attack_names_an_edge_s_holder_no_better_than_chance(monkeypatch, parties):
    monkeypatch.syspath_prepend(ROOT / "benchmarks")
    leakage = importlib.import_module("leakage")
    parts = leakage.split(leakage.random_graph(100, 6, np.random.default_rng(0)), "same", parties)
    open_, masked = leakage.attack(parts, masks=False), leakage.attack(parts, masks=True)
    assert open_.named == open_.contested == open_.edges == masked.contested
    # The masks are random whatever the seed: five standard deviations make a false alarm a one in a million.
    assert masked.named <= masked.chance + 5 * (masked.contested / 4) ** 0.5 < 0.7 * masked.contested


@pytest.mark.slow
@pytest.mark.parametrize("name", ["last bits", "versions", "pieces", "hashes"])
def test_an_attack_on_the_sums_works_only_without_its_defence(monkeypatch, name):
    monkeypatch.syspath_prepend(ROOT / "benchmarks")
    leakage = importlib.import_module("leakage")
    dealing = leakage.holder_attacks.Dealing.random((1, 1, 1), 1.0, 200, np.random.default_rng(0))
    (before, _), (now, _) = (dealing.score(leakage.ATTACKS[name](dealing, old)) for old in (True, False))
    assert now < 0.5 + 5 * (0.25 / len(dealing.suspects)) ** 0.5 < before
