"""The benchmark's families and splits, by name."""

import enum
from typing import NamedTuple

VERSION = 1
SPLITS = ("train", "validation", "test", "transfer")
"""Those that need no data. `real` is the fifth."""


class Noise(enum.IntEnum):
    """How the designs' deviations differ."""

    SIMILAR = 0
    UNEQUAL = 1


class Outputs(enum.IntEnum):
    """The shape of one design's outputs."""

    NORMAL = 0
    SKEWED = 1
    RARE_EVENTS = 2
    ZERO_OR_ONE = 3
    MOSTLY_ZERO = 4
    SHARED_SCENARIOS = 5
    SOME_IGNORE_THE_SCENARIO = 6


class Family(NamedTuple):
    """Each range is drawn evenly on a log scale, but for `ease`, which is drawn evenly."""

    name: str
    question: str
    sizes: tuple[int, int] = (3, 40)
    samples: tuple[int, int] = (8, 60)
    """The budget, for each design."""
    ease: tuple[float, float] = (0.2, 0.6)
    """How far equal allocation's PCS lies along the way from that among tied designs to 1."""
    outputs: Outputs = Outputs.NORMAL
    side: int = 1
    """1 if the long tail or the rare event is good, and −1 if it is bad."""
    noise: Noise = Noise.SIMILAR
    is_crowded: bool = False
    """Whether many designs lie close to the best."""
    known_variance: bool = False
    paired: bool = False
    is_a_model: bool = False
    """Whether it is the simulation model of its name. The model's designs then set the budget."""
    tables: str = ""
    """For a family of `real`, the reader of its tables in `real_tables.py`. The tables then set the budget."""


_FEW = (3, 12)
_SOME = (3, 20)
_MANY_RUNS = (30, 150)

FORMULAS = (
    Family("known-variances", "Can it use variances that it is told?", known_variance=True),
    Family("estimated-variances", "Can it do without being told the variances?"),
    Family("known-unequal-noise", "Does it give noisy designs their due?", noise=Noise.UNEQUAL, known_variance=True),
    Family("unequal-noise", "Can it find out which designs are noisy?", noise=Noise.UNEQUAL),
    Family("near-ties", "Can it choose among many close rivals?", sizes=(5, 40), is_crowded=True),
    Family("skewed-up", "Does it allow for a long tail of good outputs?", outputs=Outputs.SKEWED),
    Family("skewed-down", "Does it allow for a long tail of bad outputs?", outputs=Outputs.SKEWED, side=-1),
    Family("rare-gains", "Does it wait for a rare gain?", _FEW, _MANY_RUNS, outputs=Outputs.RARE_EVENTS),
    Family("rare-losses", "Does it wait for a rare loss?", _FEW, _MANY_RUNS, outputs=Outputs.RARE_EVENTS, side=-1),
    Family("zero-or-one", "Can it learn from successes and failures?", _SOME, (20, 120), outputs=Outputs.ZERO_OR_ONE),
    Family("mostly-zero", "Can it learn when most runs give nothing?", _SOME, (20, 120), outputs=Outputs.MOSTLY_ZERO),
    Family("tiny-budget", "Can it make much of a few runs?", samples=(3, 6)),
    Family("long-budget", "Does it stay good over many runs?", sizes=(3, 8), samples=(150, 600)),
    Family("hundreds", "Can it screen hundreds of designs?", sizes=(100, 300), samples=(4, 10), ease=(0.1, 0.35)),
    Family(
        "shared-scenarios", "Can it use common random numbers?", _SOME, outputs=Outputs.SHARED_SCENARIOS, paired=True
    ),
    Family(
        "odd-one-out",
        "Does it notice a design that ignores the shared scenarios?",
        (4, 20),
        outputs=Outputs.SOME_IGNORE_THE_SCENARIO,
        paired=True,
    ),
)


def _model(name: str, question: str, paired: bool = False) -> Family:
    return Family(name, question, sizes=(4, 16), samples=(6, 100), paired=paired, is_a_model=True)


MODELS = (
    _model("queue", "How fast should a server be?"),
    _model("overbooking", "How many tickets should be sold for a flight?"),
    _model("restarts", "When should a randomised solver start again?"),
    _model("reinsurance", "How much of each claim should an insurer keep?"),
    _model("perishables", "How much should a shop order? The designs share their scenarios.", paired=True),
    _model(
        "crews", "How should four parallel tasks share a workforce? The designs share their scenarios.", paired=True
    ),
)


def _real(name: str, question: str, tables: str, sizes: tuple[int, int] = (4, 16), paired: bool = False) -> Family:
    return Family(name, question, sizes, samples=(6, 100), paired=paired, tables=tables)


REAL = (
    _real("translation", "Which translation system do raters prefer, on shared sentences?", "ratings", (3, 10), True),
    _real("ligands", "Which ligand gives the highest yield, on shared substrates?", "arylations", paired=True),
    _real(
        "couplings", "Which ligand and base give the highest yield, on shared substrates?", "aminations", (3, 6), True
    ),
    _real("classifiers", "Which classifier is best on one data set, on shared resamples?", "accuracies", paired=True),
    _real("classifier-suite", "Which classifier is best over many data sets?", "all_accuracies", paired=True),
    _real("solvers", "Which solver is quickest, on shared instances?", "solver_times", (3, 8), True),
    _real("wheat", "Which variety yields most in one year, on shared plots?", "wheat_yields", paired=True),
    _real("translation-unpaired", "Which translation system do raters prefer?", "ratings", (3, 10)),
    _real("solvers-unpaired", "Which solver is quickest?", "solver_times", (3, 8)),
    _real("gpu-kernel", "Which setting of a GPU kernel is quickest?", "kernel_times"),
    _real("agents", "Which trained agent has the highest return?", "returns", (3, 7)),
)
FAMILIES = (*FORMULAS, *MODELS, *REAL)
_FAMILIES_OF = dict.fromkeys(SPLITS, FORMULAS) | {"transfer": MODELS, "real": REAL}


def _names() -> dict[str, tuple[str, tuple[Family, ...]]]:
    names = dict[str, tuple[str, tuple[Family, ...]]]()
    for split, families in _FAMILIES_OF.items():
        names[f"benchmark/{split}"] = split, families
        names |= {f"benchmark/{split}/{family.name}": (split, (family,)) for family in families}
    return names


NAMES = _names()
"""Each split and each of its families, with the split and the families that the name stands for."""
SUITES = {
    f"benchmark/{split}": [name for name in NAMES if name.startswith(f"benchmark/{split}/")] for split in _FAMILIES_OF
}
