"""Recover hidden signs z from noisy measurements of the products z_i·z_j, and prove the estimate the most likely."""

import numpy as np
import scipy.sparse as sp

import diagsdp

SIGNS, MEASUREMENTS, ERROR_RATE = 2000, 80_000, 0.15

random = np.random.default_rng(0)
hidden = random.choice([-1, 1], SIGNS)
first = random.integers(SIGNS, size=MEASUREMENTS)
second = (first + random.integers(1, SIGNS, MEASUREMENTS)) % SIGNS
wrong = random.random(MEASUREMENTS) < ERROR_RATE
measured = sp.coo_array((hidden[first] * hidden[second] * np.where(wrong, -1, 1), (first, second)), (SIGNS, SIGNS))

# x'Mx counts the measurements that x agrees with, less those that it contradicts.
result = diagsdp.solve((measured + measured.T) / 2, maximize=True, tol=1e-6)

recovered = (SIGNS + abs(result.assignment @ hidden)) // 2  # z and −z give the same measurements
print(f"{wrong.sum()} of {MEASUREMENTS} measurements are wrong")
print(f"recovered {recovered} of {SIGNS} signs")
print(f"agreement {result.value:.0f}, bound {result.bound:.2f}")
if result.bound < result.value + 1:
    print("no other signs agree better")
