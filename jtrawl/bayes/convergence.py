"""R̂ and effective sizes of split, rank-normalised chains (Vehtari and others, 2021), and the warnings they call for."""

import numpy as np
from jaxtyping import Array, Bool, Float

from jtrawl.notices import count
from jtrawl.numerics import compiled

Chains = Float[np.ndarray, "chains draws k"]

# Vehtari and others ask for 1.01, which short chains that have mixed often miss by chance.
_HIGHEST_RHAT, _FEWEST_EFFECTIVE = 1.02, 200


def _normal_scores(chains: Chains) -> Chains:
    from scipy import special, stats

    pooled = np.concatenate(chains)
    return special.ndtri((stats.rankdata(pooled, axis=0) - 0.375) / (len(pooled) + 0.25)).reshape(chains.shape)  # type: ignore[no-any-return]


@compiled.brief
def _measures(bulk: Array, folded: Array) -> tuple[Array, Array, Array]:
    from blackjax import diagnostics

    rhat = diagnostics.potential_scale_reduction
    return rhat(bulk), rhat(folded), diagnostics.effective_sample_size(bulk)


def rhat_and_effective_size(chains: Chains) -> tuple[Float[np.ndarray, " k"], Float[np.ndarray, " k"]]:
    half = chains.shape[1] // 2
    halves = np.concatenate([chains[:, :half], chains[:, -half:]])
    folded = np.abs(halves - np.median(halves, axis=(0, 1)))
    bulk, tails, effective = compiled.fetch(_measures, (), _normal_scores(halves), _normal_scores(folded))
    # Chains that never moved have no variance to divide by.
    return np.nan_to_num(np.maximum(bulk, tails), nan=np.inf).ravel(), np.nan_to_num(effective).ravel()


def doubts(
    rhat: dict[str, float], effective: dict[str, float], divergent: Bool[np.ndarray, "chains draws"]
) -> list[str]:
    notes = []
    worst, scarcest = max(rhat, key=rhat.__getitem__), min(effective, key=effective.__getitem__)
    signs = []
    if rhat[worst] > _HIGHEST_RHAT:
        signs.append(f"R-hat is {rhat[worst]:.3f} for {worst}")
    if effective[scarcest] < _FEWEST_EFFECTIVE:
        signs.append(f"{scarcest} has {effective[scarcest]:.0f} effective draws")
    if signs:
        notes.append(f"The chains have not mixed well: {', and '.join(signs)}. Raise draws and warmup.")
    if divergent.any():
        notes.append(
            f"{count(int(divergent.sum()), 'draw')} of {divergent.size:,} diverged, so part of the posterior may have "
            "been missed. Raise target_acceptance (to 0.95, say), or use priors without hard limits."
        )
    return notes
