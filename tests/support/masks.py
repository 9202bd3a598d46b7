"""Scoring a mask against the Berkeley data set's segmentations."""

import numpy as np
import scipy.io


def segmentations(path):
    return [drawn["Segmentation"][0, 0] for drawn in scipy.io.loadmat(path)["groundTruth"][0]]


def overlap(mask, other):
    return (mask & other).sum() / max(1, (mask | other).sum())


def score(mask, drawn):
    """The mean intersection over union of the smaller side with the regions that lie mostly in it."""
    mask = mask ^ (mask.mean() > 0.5)
    scores = []
    for regions in drawn:
        sizes = np.bincount(regions.ravel())
        mostly_inside = 2 * np.bincount(regions[mask], minlength=len(sizes)) > sizes
        scores.append(overlap(mask, mostly_inside[regions]))
    return float(np.mean(scores))


def two_means(picture):
    """Lloyd's method on RGB, from a split along the principal axis."""
    colours = picture.reshape(-1, 3).astype(float)
    centred = colours - colours.mean(axis=0)
    side = centred @ np.linalg.eigh(centred.T @ centred)[1][:, -1] > 0
    for _ in range(100):
        one, other = colours[side].mean(axis=0), colours[~side].mean(axis=0)
        before, side = side, colours @ (one - other) > (one @ one - other @ other) / 2
        if np.array_equal(before, side):
            break
    return side.reshape(picture.shape[:2])
