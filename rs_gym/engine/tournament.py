"""Tournament trees over the arms, so that a change to one costs log k and the highest is known at once.

Node 1 is the root, node j has the children 2j and 2j + 1, and node k + i is arm i itself. Arm j also stores inner node
j's winner, so a tree needs no memory of its own. The earlier arm wins a tie, as in a scan.
"""

import math

from rs_gym.engine.jit import inline, lean
from rs_gym.engine.records import Arms

BY_MEAN = 0
BY_SCORE = 1
# With fewer arms than this, scanning them all is quicker than any tree.
MANY_ARMS = 48


@inline
def entrant(arms: Arms, tree: int, node: int) -> tuple[int, float]:
    """The arm that wins at a node, and its mean or score."""
    if node < len(arms):
        return int(arms[node].winners[tree]), float(arms[node].winning_values[tree])
    arm = arms[node - len(arms)]
    return node - len(arms), arm.mean if tree == BY_MEAN else arm.score


@inline
def beats(i: int, value: float, other: int, other_value: float) -> bool:
    return (value > other_value) | ((value == other_value) & (i < other))


@inline
def _match(arms: Arms, tree: int, node: int) -> tuple[int, float]:
    left, left_value = entrant(arms, tree, 2 * node)
    right, right_value = entrant(arms, tree, 2 * node + 1)
    right_wins = beats(right, right_value, left, left_value)
    return right if right_wins else left, right_value if right_wins else left_value


@lean
def build(arms: Arms, tree: int) -> None:
    for node in range(len(arms) - 1, 0, -1):
        arms[node].winners[tree], arms[node].winning_values[tree] = _match(arms, tree, node)


@inline
def replay(arms: Arms, tree: int, i: int) -> None:
    """Play arm i's matches again, as far up as they change anything."""
    node = (len(arms) + i) >> 1
    while node:
        winner, value = _match(arms, tree, node)
        if winner == arms[node].winners[tree] and value == arms[node].winning_values[tree]:
            return
        arms[node].winners[tree] = winner
        arms[node].winning_values[tree] = value
        node >>= 1


@lean
def runner_up(arms: Arms, tree: int) -> int:
    """The best of those that the winner beat."""
    node = len(arms) + entrant(arms, tree, 1)[0]
    second = len(arms)
    highest = -math.inf
    while node > 1:
        rival, value = entrant(arms, tree, node ^ 1)
        if beats(rival, value, second, highest):
            second = rival
            highest = value
        node >>= 1
    return second
