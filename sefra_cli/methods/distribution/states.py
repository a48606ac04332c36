"""Draw a two-state Markov chain given its likelihoods, without a loop over steps."""

import numpy as np


def _filtered_odds(a: np.ndarray, b: np.ndarray, c: np.ndarray, d: np.ndarray) -> np.ndarray:
    """Each of odds[t] = (a × odds[t − 1] + b) ÷ (c × odds[t − 1] + d), from odds[−1] = 1.

    Two such maps in a row are another, so pairs are joined until few are left.
    """
    odds = np.empty(len(a))
    if len(a) <= 32:
        last = 1.0
        for at, (p, q, r, s) in enumerate(zip(*(v.tolist() for v in (a, b, c, d)), strict=True)):
            odds[at] = last = (p * last + q) / (r * last + s)
        return odds
    (a0, b0, c0, d0), (a1, b1, c1, d1) = (
        [v[at : len(a) - 1 + at : 2] for v in (a, b, c, d)] for at in (0, 1)
    )
    joined = a1 * a0 + b1 * c0, a1 * b0 + b1 * d0, c1 * a0 + d1 * c0, c1 * b0 + d1 * d0
    size = 1 / (joined[2] + joined[3])
    odds[1::2] = _filtered_odds(*(each * size for each in joined))
    before = np.append(1, odds[1::2])[: len(odds[::2])]
    odds[::2] = (a[::2] * before + b[::2]) / (c[::2] * before + d[::2])
    return odds


def draw_states(
    log_ratio: np.ndarray, first: np.ndarray, to_second: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """True for the second state. Chains lie end to end, and each begins at even odds.

    `log_ratio` is the log likelihood of the second state less that of the first. `to_second` is
    the chance of the second state after each of the two.
    """
    ratio = np.exp(np.clip(log_ratio, -100, 100))
    after_first, after_second = (np.where(first, 0.5, each) for each in to_second)
    odds = _filtered_odds(
        ratio * after_second, ratio * after_first, 1 - after_second, 1 - after_first
    )

    # Backwards, each state is drawn for both values of the next. Where the two agree, it is known;
    # from there it is copied or flipped.
    chance = rng.random(len(odds))
    needed = chance / (1 - chance)
    after_first, after_second = np.append(after_first[1:], 0.5), np.append(after_second[1:], 0.5)
    if_second = (odds * after_second > needed * after_first)[::-1]
    if_first = (odds * (1 - after_second) > needed * (1 - after_first))[::-1]
    known = np.maximum.accumulate(np.where(if_first == if_second, np.arange(len(odds)), 0))
    flipped = np.logical_xor.accumulate(if_first & ~if_second)
    return (if_first[known] ^ flipped ^ flipped[known])[::-1]
