"""The families of `transfer`: small simulation models with drawn parameters, whose means have closed forms.

Each has two kernels. `designs(stream, data, means)` draws the parameters and the designs, and `run(word, terms)` is one
run of the design with those terms. Costs are negated, so that larger is better.
"""

import math

from rs_gym.checks import Floats
from rs_gym.engine import variates
from rs_gym.engine.gaussian import cdf
from rs_gym.engine.jit import inline, lean
from rs_gym.engine.names import Fields, layout
from rs_gym.engine.records import Word
from rs_gym.engine.variates import child
from rs_gym.problems.benchmark.layout import terms_of
from rs_gym.problems.benchmark.stream import Stream, between, normal, on_a_log_scale

_CUSTOMERS = 6
_DAYS = 3
_TASKS = 4


@inline
def _exponential(word: Word, number: int) -> float:
    return -math.log(variates.uniform(child(word, number)))


@inline
def _on_a_grid(low: float, high: float, place: float, k: int) -> float:
    """Evenly on a log scale, with `place` from 0 to k."""
    return float(low * (high / low) ** (place / k))


@layout
class Queue(Fields):
    """Customers arrive at a rate of 1. A run starts in the steady state, and costs the server and the mean wait."""

    rate: float
    wage: float
    """For each unit of the rate."""


@lean
def queue_designs(stream: Stream, data: Floats, means: Floats) -> None:
    wage = on_a_log_scale(stream, 0.3, 6)
    slowest = between(stream, 1.1, 1.3)
    fastest = between(stream, 2.5, 6)
    for i in range(len(means)):
        queue = Queue(terms_of(data, i))
        queue.rate = _on_a_grid(slowest, fastest, i, len(means))
        queue.wage = wage
        means[i] = -(wage * queue.rate + 1 / (queue.rate * (queue.rate - 1)))


@lean
def queue_run(word: Word, terms: Floats) -> float:
    queue = Queue(terms)
    wait = max(_exponential(word, 0) - math.log(queue.rate), 0.0) / (queue.rate - 1)
    total = wait
    for customer in range(1, _CUSTOMERS):
        service = _exponential(word, 2 * customer - 1) / queue.rate
        wait = max(wait + service - _exponential(word, 2 * customer), 0.0)
        total += wait
    return -(queue.wage * queue.rate + total / _CUSTOMERS)


@layout
class Flight(Fields):
    """Each passenger who comes and gets a seat pays 1. Each one who comes and gets none costs the penalty."""

    tickets: float
    seats: float
    absence: float
    """Each passenger's chance of not coming."""
    penalty: float


@inline
def _takings(flight: Flight, present: float) -> float:
    return min(present, flight.seats) - flight.penalty * max(present - flight.seats, 0.0)


@lean
def overbooking_designs(stream: Stream, data: Floats, means: Floats) -> None:
    seats = round(between(stream, 20, 80))
    absence = between(stream, 0.05, 0.2)
    penalty = on_a_log_scale(stream, 0.5, 8)
    step = max(round(seats * absence * between(stream, 1.5, 4) / len(means)), 1)
    for i in range(len(means)):
        flight = Flight(terms_of(data, i))
        tickets = seats + step * i
        flight.tickets = tickets
        flight.seats = seats
        flight.absence = absence
        flight.penalty = penalty
        chance = (1 - absence) ** tickets
        means[i] = 0.0
        for absent in range(tickets + 1):
            means[i] += chance * _takings(flight, tickets - absent)
            chance *= (tickets - absent) / (absent + 1) * absence / (1 - absence)


@lean
def overbooking_run(word: Word, terms: Floats) -> float:
    flight = Flight(terms)
    left = variates.uniform(word)
    chance = (1 - flight.absence) ** flight.tickets
    absent = 0
    while left > chance and absent < flight.tickets:
        left -= chance
        chance *= (flight.tickets - absent) / (absent + 1) * flight.absence / (1 - flight.absence)
        absent += 1
    return _takings(flight, flight.tickets - absent)


@layout
class Solver(Fields):
    """An attempt takes the set-up, and then over t with probability (1 + t)^−tail. It is given up at the cutoff."""

    cutoff: float
    tail: float
    set_up: float


@inline
def _limited_mean(limit: float, tail: float) -> float:
    """E min(T, limit), where T exceeds t with probability (1 + t)^−tail."""
    return math.expm1((1 - tail) * math.log1p(limit)) / (1 - tail)


@lean
def restarts_designs(stream: Stream, data: Floats, means: Floats) -> None:
    tail = between(stream, 0.4, 0.95)
    set_up = on_a_log_scale(stream, 0.1, 2)
    shortest = between(stream, 0.3, 0.8)
    longest = on_a_log_scale(stream, 100, 3000)
    for i in range(len(means)):
        solver = Solver(terms_of(data, i))
        solver.cutoff = _on_a_grid(shortest, longest, i, len(means))
        solver.tail = tail
        solver.set_up = set_up
        means[i] = -(set_up + _limited_mean(solver.cutoff, tail)) / (1 - (1 + solver.cutoff) ** -tail)


@lean
def restarts_run(word: Word, terms: Floats) -> float:
    solver = Solver(terms)
    attempts = 0
    while True:
        needed = math.expm1(_exponential(word, attempts) / solver.tail)
        if needed <= solver.cutoff:
            return -(attempts * (solver.set_up + solver.cutoff) + solver.set_up + needed)
        attempts += 1


@layout
class Insurer(Fields):
    """A year's claims are Poisson, each over t with probability (1 + t)^−tail. It pays each up to the retention."""

    retention: float
    tail: float
    claims: float
    fixed_cost: float
    """The reinsurer's premium for the rest, and the cost of the capital that the retention ties up."""


@lean
def reinsurance_designs(stream: Stream, data: Floats, means: Floats) -> None:
    tail = between(stream, 1.3, 2.5)
    claims = on_a_log_scale(stream, 0.5, 4)
    markup = between(stream, 1.5, 3)
    capital = claims * on_a_log_scale(stream, 0.02, 0.3)
    highest = on_a_log_scale(stream, 10, 60)
    for i in range(len(means)):
        insurer = Insurer(terms_of(data, i))
        insurer.retention = _on_a_grid(0.1, highest, i, len(means))
        insurer.tail = tail
        insurer.claims = claims
        kept = _limited_mean(insurer.retention, tail)
        insurer.fixed_cost = markup * claims * (1 / (tail - 1) - kept) + capital * insurer.retention
        means[i] = -(insurer.fixed_cost + claims * kept)


@lean
def reinsurance_run(word: Word, terms: Floats) -> float:
    insurer = Insurer(terms)
    cost = insurer.fixed_cost
    for claim in range(int(variates.poisson(child(word, 0), insurer.claims))):
        cost += min(math.expm1(_exponential(word, claim + 1) / insurer.tail), insurer.retention)
    return -cost


@layout
class Shop(Fields):
    """Demand is log-normal, with a mean of 1. A unit sells for 1, or is thrown away. A run is the profit a day."""

    order: float
    unit_cost: float
    spread: float


@lean
def perishables_designs(stream: Stream, data: Floats, means: Floats) -> None:
    unit_cost = between(stream, 0.15, 0.7)
    spread = between(stream, 0.3, 1.0)
    smallest = between(stream, 0.3, 0.6)
    largest = between(stream, 1.5, 2.5)
    for i in range(len(means)):
        shop = Shop(terms_of(data, i))
        shop.order = _on_a_grid(smallest, largest, i, len(means))
        shop.unit_cost = unit_cost
        shop.spread = spread
        z = math.log(shop.order) / spread
        means[i] = cdf(z - spread / 2) + shop.order * cdf(-z - spread / 2) - unit_cost * shop.order


@lean
def perishables_run(word: Word, terms: Floats) -> float:
    shop = Shop(terms)
    sold = 0.0
    for day in range(_DAYS):
        sold += min(math.exp(shop.spread * (variates.normal(child(word, day)) - shop.spread / 2)), shop.order)
    return sold / _DAYS - shop.unit_cost * shop.order


@lean
def crews_designs(stream: Stream, data: Floats, means: Floats) -> None:
    """A design's terms are the tasks' rates: their shares of the workforce over their sizes. All must end."""
    for task in range(_TASKS):
        size = math.exp(0.5 * normal(stream))
        for i in range(len(means)):
            terms_of(data, i)[task] = size
    scatter = between(stream, 0.2, 0.6)
    for i in range(len(means)):
        rates = terms_of(data, i)
        workforce = 0.0
        for task in range(_TASKS):
            crew = math.sqrt(rates[task]) * math.exp(scatter * normal(stream))
            workforce += crew
            rates[task] = crew / rates[task]
        for task in range(_TASKS):
            rates[task] /= workforce
        means[i] = -_expected_maximum(rates)


@lean
def _expected_maximum(rates: Floats) -> float:
    """The expected maximum of exponentials, by inclusion and exclusion over the minima of their subsets."""
    total = 0.0
    for subset in range(1, 2**_TASKS):
        rate = 0.0
        sign = -1.0
        for task in range(_TASKS):
            if subset >> task & 1:
                rate += rates[task]
                sign = -sign
        total += sign / rate
    return total


@lean
def crews_run(word: Word, terms: Floats) -> float:
    longest = 0.0
    for task in range(_TASKS):
        longest = max(longest, _exponential(word, task) / terms[task])
    return -longest


# In the order of `families.MODELS`.
@lean
def designs(model: int, stream: Stream, data: Floats, means: Floats) -> None:
    if model == 0:
        queue_designs(stream, data, means)
    elif model == 1:
        overbooking_designs(stream, data, means)
    elif model == 2:
        restarts_designs(stream, data, means)
    elif model == 3:
        reinsurance_designs(stream, data, means)
    elif model == 4:
        perishables_designs(stream, data, means)
    else:
        crews_designs(stream, data, means)


@lean
def run(model: int, word: Word, terms: Floats) -> float:
    if model == 0:
        return queue_run(word, terms)
    if model == 1:
        return overbooking_run(word, terms)
    if model == 2:
        return restarts_run(word, terms)
    if model == 3:
        return reinsurance_run(word, terms)
    return perishables_run(word, terms) if model == 4 else crews_run(word, terms)
