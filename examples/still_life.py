"""Paint a noisy picture, segment it, and save the picture, the mask and the cut-out side by side."""

import sys

import numpy as np
from PIL import Image
from scipy import ndimage

import diagsdp

HEIGHT, WIDTH = 280, 360
random = np.random.default_rng(3)
y, x = np.mgrid[:HEIGHT, :WIDTH]


def mottle(*size):
    noise = ndimage.gaussian_filter(random.standard_normal((HEIGHT, WIDTH)), size)
    return noise[..., None] / noise.std()


def blossom(row, column, radius, petals, turn):
    """Where it is, and its colours: dark at the heart, veined, and lit from the left."""
    angle = petals * (np.arctan2(y - row, x - column) + turn) / 2
    out = np.hypot(y - row, x - column) / radius
    colours = np.array([235, 70, 110]) + out[..., None] * [10, 90, 60] + np.cos(6 * angle)[..., None] * 12
    colours = np.where(out[..., None] < 0.2, np.array([205, 110, 40]) + 25 * mottle(1, 1), colours)
    return out < 0.4 + 0.6 * np.abs(np.cos(angle)) ** 0.7, colours * (0.9 - 0.08 * (x - column) / radius)[..., None]


# Grass in sun and shade.
scene = np.array([75, 125, 60]) * (1 + 0.22 * mottle(30, 30) + 0.14 * mottle(9, 1)) * (1.2 - x / 1000)[..., None]
truth = np.zeros((HEIGHT, WIDTH), bool)
for place in [(125, 115, 85, 6, 0.2), (200, 265, 58, 5, 0.9), (62, 280, 42, 7, 0.0)]:
    inside, colours = blossom(*place)
    scene[inside], truth[inside] = colours[inside], True
picture = (scene + random.normal(0, 14, scene.shape)).clip(0, 255).astype(np.uint8)

result = diagsdp.segment(picture)

mask = result.mask[..., None]
panels = [picture, np.broadcast_to(mask * np.uint8(255), picture.shape), np.where(mask, picture, picture // 4)]
Image.fromarray(np.hstack(panels)).save(sys.argv[1] if len(sys.argv) > 1 else "still_life.png")
print(f"{result.vertices:,} pixels, {result.edges:,} edges: {result.status}")
print(f"intersection over union with the blossoms: {(result.mask & truth).sum() / (result.mask | truth).sum():.3f}")
