"""The search's pure decisions."""

from dataclasses import replace

import numpy as np
import pytest

from diagsdp._method import decisions
from diagsdp._method.decisions import Check, Failure, Lessons, Remedy
from diagsdp._method.descent import ranks
from diagsdp._method.descent.commands import GraphShape
from diagsdp._method.descent.step_sizes import OverRelaxation

SLOW = Failure(
    depth=2e-4, goal=1e-4, surprise=3, fullness=0.0, at_rest=False, iteration=100, can_grow=True, low_rank=True
)


def remedies(*failures):
    lessons, found = Lessons(), []
    for failure in failures:
        remedy, lessons = decisions.after_failure(lessons, failure)
        found.append(remedy)
    return found


def checks(first, *shortfalls):
    return tuple(Check(first * 2**number, shortfall) for number, shortfall in enumerate(shortfalls))


def test_a_failed_proof_puts_off_the_next_and_sets_it_a_deadline():
    remedy, lessons = decisions.after_failure(Lessons(), SLOW)
    assert remedy is Remedy.SWEEP
    assert decisions.worth_proving(Lessons(), 0.4, goal=1)
    assert not decisions.worth_proving(lessons, 0.4, goal=1)
    assert 100 < lessons.retry_at < 400


def test_a_factorization_that_just_fails_calls_for_a_few_more_sweeps_and_no_calming():
    near = replace(SLOW, depth=1.2e-4, exact=True)
    lessons = decisions.after_failure(Lessons(), near)[1]
    assert 110 < lessons.retry_at < 125
    assert not lessons.rings
    for other in (replace(near, exact=False), replace(near, depth=5e-4), replace(near, depth=0.0)):
        assert decisions.after_failure(Lessons(), other)[1].rings
    assert decisions.after_failure(lessons, near)[1].rings


def test_a_quick_descent_hides_more_of_the_depth():
    assert decisions.worth_estimating(Lessons(), 0.5, goal=1)
    assert not decisions.worth_estimating(Lessons(), 0.5, goal=1, quick=True)
    assert decisions.worth_proving(Lessons(), decisions.guessed_depth(0.5, quick=False), goal=1)
    assert not decisions.worth_proving(Lessons(), decisions.guessed_depth(0.5, quick=True), goal=1)


def test_omega_rises_less_where_the_fall_shrinks_slowly():
    def friction(power):
        steering = OverRelaxation()
        for first in range(8, 800, 8):
            steering.adapt(np.arange(first, first + 8.0) ** -power, first + 8)
        return (2 - steering.omega) * 800

    assert friction(3.0) == pytest.approx(2 * 2.3, 0.05)
    assert friction(1.7) > 2 * friction(3.0)


def test_columns_are_added_when_v_is_full_and_the_flaw_is_outside_its_span():
    cramped = replace(SLOW, fullness=0.5, surprise=50)
    assert remedies(cramped) == [Remedy.GROW]
    assert remedies(replace(cramped, can_grow=False)) == [Remedy.SWEEP]
    assert decisions.after_failure(Lessons(caution=9, depths=(1.0,), retry_at=5), cramped)[1] == Lessons()


def test_columns_are_added_when_a_flaw_stays_but_not_when_it_shrinks():
    used = replace(SLOW, fullness=0.02)
    assert remedies(used, used)[-1] is Remedy.GROW
    assert remedies(used, replace(used, depth=used.depth / 3))[-1] is Remedy.SWEEP


def test_a_point_at_rest_is_given_up_sooner_than_one_that_moves():
    capped = replace(SLOW, can_grow=False)
    assert remedies(*[replace(capped, at_rest=True)] * 3)[-1] is Remedy.GIVE_UP
    assert remedies(*[capped] * 10).index(Remedy.GIVE_UP) == 9


def test_only_a_low_rank_is_taken_for_a_false_minimum():
    deep = replace(SLOW, can_grow=False, surprise=1e4)
    assert Remedy.GIVE_UP in remedies(*[deep] * 3)
    assert Remedy.GIVE_UP not in remedies(*[replace(deep, low_rank=False)] * 3)


def test_an_estimate_above_the_guess_delays_the_next_estimate_within_limits():
    lessons = decisions.after_estimate(Lessons(), estimate=1e9, guess=1.0)
    assert lessons.pace == decisions.MOST_PACE_STEP
    assert decisions.worth_estimating(Lessons(), 0.1, goal=1)
    assert not decisions.worth_estimating(lessons, 0.1, goal=1)


def test_float64_is_taken_for_a_narrow_goal_only_once_it_is_near():
    assert not decisions.needs_double(goal=1e-4, guess=1e-9, at_rest=False)
    assert not decisions.needs_double(goal=1e-9, guess=1e-2, at_rest=False)
    assert decisions.needs_double(goal=1e-9, guess=1e-7, at_rest=False)
    assert decisions.needs_double(goal=1e-4, guess=0.0, at_rest=True)


def test_checks_come_at_doubling_intervals():
    due = ()
    for iteration in range(1, 5000):
        if decisions.is_check_due(due, iteration, seconds=1.0):
            due += (Check(iteration, 1.0),)
    assert [check.iteration for check in due] == [512, 1024, 2048, 4096]
    assert decisions.is_check_due((), 64, seconds=10.0)


@pytest.mark.parametrize(
    ("history", "small", "crawling"),
    [
        (checks(512, 1e-3, 9e-4, 8e-4), True, True),
        (checks(512, 1e-3, 1e-4, 1e-5), True, False),
        (checks(512, 1e-3, 9e-4, 8e-4), False, False),  # a large problem has nothing else, so it gets longer
        (checks(2**14, 1e-3, 9e-4, 8e-4), False, True),
        (checks(2**13, 1e-3, 1e-4, 1e-5), True, True),  # however fast it gains, its time is up
        (checks(2**14, 1e-3, 1e-3), False, False),
        (checks(2**15, 1e-3), True, True),  # as after a restart
    ],
)
def test_a_crawl_is_told_from_its_trend(history, small, crawling):
    assert decisions.is_crawling(history, 1e-6, small) is crawling


def test_a_check_leads_to_a_proof_unless_the_sweeps_are_plainly_still_at_work():
    assert decisions.check_calls_for_proof(0.0, 1e-6, 1e-3, affordable=True)
    assert not decisions.check_calls_for_proof(0.0, 1e-6, 1e-3, affordable=False)
    assert not decisions.check_calls_for_proof(1e-3, 1e-6, 1e-3, affordable=True)
    assert decisions.check_calls_for_proof(1e-3, 1e-6, 1e-6, affordable=False)


def test_a_full_v_gets_columns_only_late_and_far_from_the_goal():
    assert decisions.is_held_back_by_rank(600, 0.5, 1e-5, goal=1e-6)
    assert not decisions.is_held_back_by_rank(64, 0.5, 1e-5, goal=1e-6)
    assert not decisions.is_held_back_by_rank(600, 0.0, 1e-5, goal=1e-6)
    assert not decisions.is_held_back_by_rank(600, 0.5, 1e-6, goal=1e-6)


def test_only_slow_links_make_the_sweeps_end_before_a_time_limit():
    assert decisions.reserve_for_bound(10, 1e-3, grace=1) == 0
    assert 3 < decisions.reserve_for_bound(10, 0.04, grace=1) < 10


def test_the_rank_follows_the_breadth_and_falls_with_hubs():
    def rank(breadth, evenness):
        return ranks.for_shape(100_000, 100_000.0, GraphShape(breadth, 100_000 / evenness))

    assert rank(600, 1) <= 24 < rank(50_000, 0.03) < rank(50_000, 1)
