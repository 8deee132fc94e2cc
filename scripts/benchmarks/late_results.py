"""A paired `Selector` whose results come back late: how often it is right, and whether its figures come true.

Forty designs answer shared questions, right or wrong. Each round asks for 100 runs, and 2,000 results come back in all.
In order, they are the round's own. Shuffled, they are 100 drawn from all that is out, with a round asked in advance.
"""

import functools
import sys

import numpy as np
from joblib import Parallel, delayed
from scipy import special

from rs_baselines import Selector

# These figures are the classic belief's. `posterior.py` has the learned one's.
classic_selector = functools.partial(Selector, belief="classic")
DESIGNS = 40
BUDGET = 2000
BATCH = 100
ARRIVALS = ("in order", "shuffled", "one is lost", "unpaired")


def study(arrival: str, seed: int) -> tuple[float, ...]:
    rng = np.random.default_rng(seed)
    skills = rng.normal(0, 0.4, DESIGNS)
    truth = special.ndtr(skills)
    # A question's difficulty is three quarters of the noise, which makes the scores' correlation about 0.5.
    shared = rng.normal(0, 0.75**0.5, (1 if arrival != "unpaired" else DESIGNS, 2 * BUDGET))
    scores = (skills[:, None] + shared + rng.normal(0, 0.5, (DESIGNS, 2 * BUDGET)) > 0).astype(float)

    selector = classic_selector(range(DESIGNS), BUDGET, paired=arrival != "unpaired", seed=seed)
    out = selector.ask(BATCH) if arrival == "shuffled" else []
    is_one_lost = arrival != "one is lost"
    while out := out + selector.ask(BATCH):
        order = rng.permutation(len(out)) if arrival == "shuffled" else np.arange(len(out))
        for run in (out[place] for place in order[:BATCH]):
            design, number = (run, selector.counts[run] + 1) if arrival == "unpaired" else run
            if is_one_lost or design != truth.argmax():
                selector.tell(run, scores[design, number])
            is_one_lost |= design == truth.argmax()
        out = [out[place] for place in order[BATCH:]]

    choice = selector.result()
    does_harm = any("does harm" in note for note in choice.notes)
    return choice.best == truth.argmax(), choice.pcs, truth.max() - truth[choice.best], choice.counts.sum(), does_harm


def main(studies: int = 400) -> None:
    print("| arrivals | right | stated | cost | results used | says that pairing harms |\n|---|---|---|---|---|---|")
    for arrival in ARRIVALS:
        rows = np.array(Parallel(-1)(delayed(study)(arrival, seed) for seed in range(studies)), float)
        margins = 1.96 * rows.std(axis=0, ddof=1) / studies**0.5
        cells = [f"{mean:.4g} ± {margin:.2g}" for mean, margin in zip(rows.mean(axis=0), margins, strict=True)]
        print(f"| {arrival} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
