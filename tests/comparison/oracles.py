"""Algorithms 2 and 3 of Yao et al. (2023), line by line, with indices from zero."""

import numpy as np
from scipy.special import erf
from scipy.stats import norm


def algorithm_2(xs, ys, x, alpha, sigma, weights=1.0):
    order = np.argsort(ys)
    y = ys[order]
    w = (weights * norm.pdf((x - xs) / sigma))[order]
    F = np.cumsum(w) / w.sum()
    length, low, up, n2, n1 = y[-1] - y[0], y[0], y[-1], 1, 0
    while F[n1] <= 1 - alpha:
        while F[n2] - F[n1] < alpha:
            n2 += 1
        if length > y[n2] - y[n1]:
            length, low, up = y[n2] - y[n1], y[n1], y[n2]
        n2, n1 = n1 + 2, n1 + 1
    return low, up


def algorithm_3(xs, ys, x, alpha, sigma_x, sigma_y, candidates):
    last = len(candidates) - 1
    w = norm.pdf((x - xs) / sigma_x)
    F = (1 + erf((candidates[:, None] - ys) / (np.sqrt(2) * sigma_y))) @ w / (2 * w.sum())
    steps, low, up, i2, i1 = last, candidates[0], candidates[last], 1, 0
    while i1 <= last - 1 and F[i1] <= 1 - alpha:
        while i2 <= last and F[i2] - F[i1] < alpha:
            i2 += 1
        if i2 <= last and steps > i2 - i1:
            steps, low, up = i2 - i1, candidates[i1], candidates[i2]
        i2, i1 = i1 + 2, i1 + 1
    return low, up
