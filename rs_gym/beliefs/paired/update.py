"""The belief under pairing: every alternative is compared with the leader on the scenarios that the two share.

Alternative i has met the first nᵢ scenarios. Of two alternatives, the one that has met more shows how lucky their
shared scenarios were, and a regression takes that luck out of the other's mean. A slope of 1 gives the plain paired
difference, and a slope of 0 the independent one. With equal counts the slope does not affect the difference.

The leader is the best of those that have met many scenarios, since all comparisons are only as good as its record.

The state is one array of floats: a header, the moments of every pair, and every output, chained by scenario.
"""

import math

import numpy as np

from rs_gym.checks import Floats, InputError
from rs_gym.engine.indices import as_signed
from rs_gym.engine.instance import draw_in_a_scenario
from rs_gym.engine.jit import inline, lean
from rs_gym.engine.leaders import rank
from rs_gym.engine.moments import record
from rs_gym.engine.names import Fields, layout
from rs_gym.engine.records import Arms, Records, Run, Systems, World
from rs_gym.moved import keep_former_names
from rs_gym.settings import MAX_VARIANCE, MIN_VARIANCE

MAX_BYTES = 2e9
HEADER = 8
PAIR = 5
ENTRY = 4
# How far a slope may lie from the usual one, and what the usual variance is worth in scenarios. Both were set on
# generated problems.
_SLOPE_VARIANCE = 0.02
_POOLED_RESULTS = 5.0
_LEADING_SHARE = 0.9


@layout
class PairsHeader(Fields):
    leader: int
    rival: int
    """The leader's closest, whose comparison sets the variance that the leader shows."""
    entries: int
    scenarios: int
    usual_slope: float
    usual_residual: float


@layout
class Pair(Fields):
    """Over the scenarios that two alternatives share. The first is the later in the problem's order."""

    first_mean: float
    second_mean: float
    first_squares: float
    second_squares: float
    products: float


@layout
class Entry(Fields):
    value: float
    arm: int
    previous: int
    """The entry of the same scenario before this one, counted from 1; 0 for none."""
    latest: int
    """Entry r also notes the latest entry of scenario r."""


def state_size(k: int, samples: int) -> int:
    return HEADER + PAIR * (k * (k - 1) // 2) + ENTRY * samples


def new_states(episodes: int, k: int, samples: int) -> Floats:
    """The pairs take 20 k² bytes, and each sample 32."""
    if (size := 8 * episodes * state_size(k, samples)) > MAX_BYTES:
        fewer = "the alternatives or the budget" if episodes == 1 else "the alternatives, the budget or num_envs"
        raise InputError(
            f"Pairing {k:,} alternatives over {samples:,} samples would take {size / 1e9:,.1f} GB, and the limit is "
            f"{MAX_BYTES / 1e9:g} GB. Lower {fewer}, or do without pairing."
        )
    return np.zeros((episodes, state_size(k, samples)))


@inline
def _pair_at(systems: Systems, i: int, j: int) -> int:
    later = as_signed(max(systems[i].index, systems[j].index))
    earlier = as_signed(min(systems[i].index, systems[j].index))
    return HEADER + PAIR * (later * (later - 1) // 2 + earlier)


@inline
def _entry_at(k: int, number: int) -> int:
    return HEADER + PAIR * (k * (k - 1) // 2) + ENTRY * number


@inline
def forget(state: Floats) -> None:
    """The rest is overwritten as it comes into use."""
    PairsHeader(state).leader = PairsHeader(state).rival = PairsHeader(state).entries = PairsHeader(state).scenarios = 0


@lean
def note(state: Floats, systems: Systems, arms: Arms, i: int, value: float) -> None:
    """Add arm i's output in its next scenario to every pair that shares that scenario."""
    header = PairsHeader(state)
    k = len(arms)
    scenario = arms[i].count
    chain = Entry(state[_entry_at(k, scenario) :])
    if scenario == header.scenarios:
        header.scenarios = scenario + 1
        chain.latest = 0
    at = chain.latest
    share = 1.0 / (scenario + 1)
    kept = scenario > 0
    while at:
        other = Entry(state[_entry_at(k, at - 1) :])
        pair = Pair(state[_pair_at(systems, i, other.arm) :])
        is_first = systems[i].index > systems[other.arm].index
        first, second = (value, other.value) if is_first else (other.value, value)
        if not kept:
            pair.first_mean = first
            pair.second_mean = second
            pair.first_squares = pair.second_squares = pair.products = 0.0
        first = first - pair.first_mean
        second = second - pair.second_mean
        pair.first_mean += share * first
        pair.second_mean += share * second
        pair.first_squares += (1 - share) * first * first
        pair.second_squares += (1 - share) * second * second
        pair.products += (1 - share) * first * second
        at = other.previous
    entry = Entry(state[_entry_at(k, header.entries) :])
    entry.value = value
    entry.arm = i
    entry.previous = chain.latest
    chain.latest = header.entries = header.entries + 1
    record(systems[i], arms[i], value)


@inline
def _moments(state: Floats, systems: Systems, short: int, long: int) -> tuple[float, float, float, float]:
    """Over the shared scenarios: the longer one's mean, both sums of squares, and the sum of products."""
    pair = Pair(state[_pair_at(systems, short, long) :])
    if systems[short].index > systems[long].index:
        return pair.second_mean, pair.first_squares, pair.second_squares, pair.products
    return pair.first_mean, pair.second_squares, pair.first_squares, pair.products


@inline
def shared_differences(state: Floats, systems: Systems, arms: Arms, i: int, j: int) -> tuple[float, float]:
    """The mean, and the variance with divisor n, of arm i's outputs less arm j's in the scenarios that they share."""
    pair = Pair(state[_pair_at(systems, i, j) :])
    n = min(arms[i].count, arms[j].count)
    sign = 1 if systems[i].index > systems[j].index else -1
    return sign * (pair.first_mean - pair.second_mean), max(
        pair.first_squares + pair.second_squares - 2 * pair.products, 0.0
    ) / n


@inline
def fit_slope(state: Floats, systems: Systems, arms: Arms, short: int, long: int) -> tuple[float, float]:
    """The slope of arm `short`'s outputs on arm `long`'s, and its variance in units of the noise that is left.

    A slope from few scenarios is drawn towards the usual one, as by a normal prior.
    """
    _, own, other, products = _moments(state, systems, short, long)
    slope = PairsHeader(state).usual_slope
    pooled = _POOLED_RESULTS * PairsHeader(state).usual_residual
    squares = max(own - 2 * slope * products + slope**2 * other, 0.0)
    noise = (squares + pooled) / (arms[short].count - 1 + _POOLED_RESULTS)
    variance = _SLOPE_VARIANCE / (noise + _SLOPE_VARIANCE * other)
    return slope + variance * (products - slope * other), variance


@inline
def compare(state: Floats, systems: Systems, arms: Arms, leader: int, i: int) -> tuple[float, float, float, float]:
    """The leader's lead over arm i, the two's parts of that lead's variance, and the slope."""
    header = PairsHeader(state)
    leads_in_count = arms[leader].count >= arms[i].count
    short, long = (i, leader) if leads_in_count else (leader, i)
    n = arms[short].count
    shared_mean, own, other, products = _moments(state, systems, short, long)

    slope, slope_variance = fit_slope(state, systems, arms, short, long)
    pooled = _POOLED_RESULTS * header.usual_residual
    squares = max(own - 2 * slope * products + slope**2 * other, 0.0)
    noise = (squares + pooled) / (n - 1 - slope_variance * other + _POOLED_RESULTS)

    luck = shared_mean - systems[long].average
    count = arms[long].count
    lead = systems[long].average - (systems[short].average - slope * luck)
    short_part = noise * (1 / n + slope_variance * luck**2)
    long_part = (1 - slope) ** 2 * systems[long].squares / (count * (count - 1))
    return (lead, long_part, short_part, slope) if leads_in_count else (-lead, short_part, long_part, slope)


@inline
def _pool(state: Floats, systems: Systems, arms: Arms, leader: int) -> None:
    """The slope, and the variance that it leaves, that are usual among the leader's rivals."""
    slopes = weights = deviations = varied = 0.0
    lowest = math.inf
    highest = -math.inf
    for index in range(len(arms)):
        # Summing in the problem's order gives the same bits under any shuffle.
        i = as_signed(systems[index].slot)
        lowest = min(lowest, systems[i].average)
        highest = max(highest, systems[i].average)
        if i != leader:
            short, long = (i, leader) if arms[leader].count >= arms[i].count else (leader, i)
            dof = arms[short].count - 1
            _, own, other, products = _moments(state, systems, short, long)
            if other > 0:
                slopes = slopes + dof * min(max(products / other, -1.5), 1.5)
                weights = weights + dof
            slope = PairsHeader(state).usual_slope
            squares = own - 2 * slope * products + slope**2 * other
            if squares > 1e-12 * (own + other):
                deviations = deviations + dof * math.sqrt(squares / dof)
                varied = varied + dof
    PairsHeader(state).usual_slope = slopes / weights if weights else 0.0
    scale = (highest - lowest) ** 2 if highest > lowest else 1.0
    PairsHeader(state).usual_residual = (deviations / varied) ** 2 if varied else scale


@inline
def _show(arms: Arms, i: int, mean: float, variance: float) -> None:
    arm = arms[i]
    arm.mean = mean
    arm.noise_variance = min(max(variance * arm.count, MIN_VARIANCE), MAX_VARIANCE)
    arm.precision = arm.count / arm.noise_variance
    arm.variance = 1 / arm.precision


@lean
def _compare_all(state: Floats, systems: Systems, arms: Arms, run: Run) -> None:
    header = PairsHeader(state)
    closest = math.inf
    own_variance = 0.0
    leader = header.leader
    _pool(state, systems, arms, leader)
    for index in range(len(arms)):
        i = as_signed(systems[index].slot)
        if i != leader:
            lead, leaders_part, rivals_part, _ = compare(state, systems, arms, leader, i)
            arms[i].mean = systems[leader].average - lead
            arms[i].variance = leaders_part + rivals_part
            arms[i].precision = rivals_part
            if lead * abs(lead) < closest * arms[i].variance:
                closest = lead * abs(lead) / arms[i].variance
                header.rival = i
                own_variance = _leaders_share(arms, leader, i, leaders_part, rivals_part)
    _show(arms, leader, systems[leader].average, own_variance)
    for i in range(len(arms)):
        if i != leader:
            _show(arms, i, arms[i].mean, _rivals_share(arms[i].variance, own_variance))
    run.changed_start = 0
    run.changed_stop = len(arms)
    rank(arms, run)


@inline
def _leaders_share(arms: Arms, leader: int, i: int, leaders_part: float, rivals_part: float) -> float:
    """A rival can learn nothing from scenarios that the leader has not met, so the leader must look worth sampling."""
    mine = arms[leader].count
    theirs = arms[i].count
    if mine < theirs:
        return leaders_part
    return max(leaders_part, (leaders_part + rivals_part) * 0.5 * theirs / mine)


@inline
def _rivals_share(total: float, leaders: float) -> float:
    return max(total - leaders, 0.1 * total)


@inline
def _may_lead(state: Floats, arms: Arms, i: int) -> bool:
    return bool(arms[i].count >= _LEADING_SHARE * PairsHeader(state).scenarios)


@lean
def show_all(state: Floats, systems: Systems, arms: Arms, run: Run) -> None:
    """Work out every alternative's belief. Comparisons on different scenarios may form a circle, hence the limit."""
    for _ in range(3):
        _compare_all(state, systems, arms, run)
        leader = PairsHeader(state).leader
        for index in range(len(arms)):
            i = as_signed(systems[index].slot)
            if _may_lead(state, arms, i) and (arms[i].mean > arms[leader].mean or not _may_lead(state, arms, leader)):
                leader = i
        if leader == PairsHeader(state).leader:
            return
        PairsHeader(state).leader = leader


@lean
def show_first(state: Floats, systems: Systems, arms: Arms, run: Run) -> None:
    """Once every alternative has two outputs."""
    leader = as_signed(systems[0].slot)
    for index in range(len(arms)):
        if systems[systems[index].slot].average > systems[leader].average:
            leader = as_signed(systems[index].slot)
    PairsHeader(state).leader = leader
    PairsHeader(state).usual_slope = 1.0
    _pool(state, systems, arms, leader)
    show_all(state, systems, arms, run)


@lean
def update(state: Floats, systems: Systems, arms: Arms, run: Run, i: int, value: float) -> None:
    """Learn from arm i's output in its next scenario, already multiplied by the sign."""
    note(state, systems, arms, i, value)
    leader = PairsHeader(state).leader
    second = as_signed(run.second)
    if i != leader and i != PairsHeader(state).rival and run.best == leader and _may_lead(state, arms, leader):
        lead, leaders_part, rivals_part, _ = compare(state, systems, arms, leader, i)
        if lead > 0:
            shown = _rivals_share(leaders_part + rivals_part, arms[leader].variance)
            _show(arms, i, systems[leader].average - lead, shown)
            run.changed_start = i
            run.changed_stop = i + 1
            if i == second or arms[i].mean >= arms[second].mean:
                rank(arms, run)
            run.third_bound = arms[run.second].mean
            return
    show_all(state, systems, arms, run)


@lean
def begin(world: World, data: Floats, systems: Systems, arms: Arms, run: Run, state: Floats) -> None:
    """Take the initial samples of a new instance, scenario by scenario."""
    forget(state)
    for number in range(world.initial_samples):
        for i in range(len(arms)):
            note(state, systems, arms, i, draw_in_a_scenario(world, data, systems, i, number))
    run.unsettled = False
    show_first(state, systems, arms, run)


@lean
def sample(world: World, data: Floats, systems: Systems, arms: Arms, run: Run, state: Floats, i: int) -> None:
    """Take arm i's sample in its next scenario, and learn from it."""
    update(state, systems, arms, run, i, draw_in_a_scenario(world, data, systems, i, arms[i].count))


def draw_effects(systems: Records, arms: Records, state: Floats, budget: int, rng: np.random.Generator) -> Floats:
    """One for each scenario that the budget can reach, given `systems["truth"]`.

    An output is taken to be its true mean, plus the scenario's normal effect, plus the noise that the belief shows.
    """
    most_run = np.argmax(arms["count"])
    whole_variance = systems["squares"][most_run] / (arms["count"][most_run] - 1)
    variance = whole_variance - arms["noise_variance"][most_run]
    if variance <= 0:
        return np.zeros(0)
    runs = int(arms["count"].sum())
    entries = state[state_size(len(arms), 0) :][: ENTRY * runs].reshape(runs, ENTRY)
    order = np.argsort(entries[:, 1], kind="stable")
    designs = entries[order, 1].astype(int)
    scenarios = np.concatenate([np.arange(count) for count in arms["count"]])
    residuals = entries[order, 0] - systems["truth"][designs]
    weights = 1 / arms["noise_variance"][designs]
    precisions = 1 / variance + np.bincount(scenarios, weights, budget)
    means = np.bincount(scenarios, weights * residuals, budget) / precisions
    return np.asarray(rng.normal(means, precisions**-0.5))


keep_former_names(__name__)
