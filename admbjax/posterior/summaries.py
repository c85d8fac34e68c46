"""Summaries of draws. R-hat and effective sizes are those of Vehtari and others (2021)."""

import numpy as np

from admbjax.posterior.nuts import numpyro

COLUMNS = ("mean", "sd", "median", "hdi_low", "hdi_high", "mcse", "ess_bulk", "ess_tail", "r_hat")
BLOCK = 256


def summarize(draws: np.ndarray, probability: float) -> dict[str, np.ndarray]:
    """Each of COLUMNS, for draws shaped (chain, draw, quantity)."""
    with np.errstate(all="ignore"):
        starts = range(0, draws.shape[-1], BLOCK)
        blocks = [_summarize(draws[..., i : i + BLOCK], probability) for i in starts]
    return dict(zip(COLUMNS, np.concatenate(blocks, axis=1), strict=True))


def _summarize(draws: np.ndarray, probability: float) -> np.ndarray:
    pooled = draws.reshape(-1, draws.shape[-1])
    varies = (pooled != pooled[0]).any(axis=0)
    mean = np.where(varies, pooled.mean(axis=0), pooled[0])
    sd = np.sqrt(np.square(pooled - mean).sum(axis=0) / (len(pooled) - 1))
    low, high = numpyro().diagnostics.hpdi(pooled, probability)
    median, mixing = np.median(pooled, axis=0), np.full((4, mean.size), np.nan)
    varies &= np.isfinite(pooled).all(axis=0)
    if draws.shape[1] >= 8 and varies.any():
        mixing[:, varies] = _mixing(draws[..., varies])
    return np.stack([mean, sd, median, low, high, sd / np.sqrt(mixing[0]), *mixing[1:]])


def _mixing(draws: np.ndarray) -> np.ndarray:
    """The effective sizes of the mean, the bulk and the tails, and R-hat."""
    half, diagnostics = draws.shape[1] // 2, numpyro().diagnostics
    split = np.concatenate([draws[:, :half], draws[:, -half:]])
    low, median, high = np.quantile(split, (0.05, 0.5, 0.95), axis=(0, 1))
    bulk, folded = _normal_scores(split), _normal_scores(np.abs(split - median))
    tail = np.fmin(_effective_size(split <= low), _effective_size(split <= high))
    r_hat = np.fmax(diagnostics.gelman_rubin(bulk), diagnostics.gelman_rubin(folded))
    return np.stack([_effective_size(split), _effective_size(bulk), tail, r_hat])


def _effective_size(split: np.ndarray) -> np.ndarray:
    total = split.shape[0] * split.shape[1]
    size = numpyro().diagnostics.effective_sample_size(split.astype(float))
    # Draws that alternate can make the estimated autocorrelation time 0 or negative.
    return np.minimum(np.where(size < 0, np.inf, size), total * np.log10(total))


def _normal_scores(draws: np.ndarray) -> np.ndarray:
    from scipy.special import ndtri
    from scipy.stats import rankdata

    ranks = rankdata(draws.reshape(-1, draws.shape[-1]), axis=0)
    return ndtri((ranks - 3 / 8) / (len(ranks) + 1 / 4)).reshape(draws.shape)
