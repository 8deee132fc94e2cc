"""How many agents should a call centre have, and how many lines for callers to wait on?

    pip install simpy
    python examples/call_centre.py runs/call-centre

The model is ordinary SimPy: it takes a whole number as its seed, and returns several outputs.
"""

import random
import statistics
import sys
from collections.abc import Generator
from typing import Any

import simpy

from rs_baselines import Choice, select
from rs_gym import WithSeed

# Times are in minutes.
OPEN_FOR = 480
TIME_BETWEEN_CALLS = 1.0
TALK_TIME = 5.0
PATIENCE = 4.0
AGENT_A_DAY = 160
LINE_A_DAY = 4

DESIGNS = [{"agents": agents, "lines": lines} for agents in range(4, 10) for lines in (2, 6)]


def one_day(agents: int, lines: int, seed: int) -> dict[str, float]:
    """A caller who finds every line taken, or waits too long, is lost."""
    rng = random.Random(seed)
    env = simpy.Environment()
    desks = simpy.Resource(env, agents)
    waits = list[float]()
    lost = list[float]()

    def call(talk: float, patience: float) -> Generator[Any, Any, None]:
        arrived = env.now
        if len(desks.queue) >= lines:
            lost.append(arrived)
            return
        with desks.request() as turn:
            if turn in (yield turn | env.timeout(patience)):
                waits.append(env.now - arrived)
                yield env.timeout(talk)
            else:
                lost.append(arrived)

    def callers() -> Generator[Any, Any, None]:
        while env.now < OPEN_FOR:
            # All of a caller's numbers are drawn on arrival, so every design meets the same callers.
            env.process(call(rng.expovariate(1 / TALK_TIME), rng.expovariate(1 / PATIENCE)))
            yield env.timeout(rng.expovariate(1 / TIME_BETWEEN_CALLS))

    env.process(callers())
    env.run()
    return {
        "staff cost": AGENT_A_DAY * agents + LINE_A_DAY * lines,
        "lost calls": len(lost),
        "mean wait": statistics.fmean(waits),
        "answered at once": statistics.fmean(wait == 0 for wait in waits),
    }


def decide(out: str, budget: int = 200) -> Choice:
    """A lost call costs 8, and a minute on the mean wait 100."""
    cost = {"staff cost": 1, "lost calls": 8, "mean wait": 100}
    settings: dict[str, Any] = {"minimize": True, "paired": True, "tolerance": 5, "workers": 2}
    return select(WithSeed(one_day), DESIGNS, budget, objective=cost, out=out, **settings)


if __name__ == "__main__":
    choice = decide(folder := sys.argv[1] if len(sys.argv) > 1 else "runs/call-centre")
    print(choice, choice.other_outputs.head(), f"The report is {folder}/index.html", sep="\n")
