"""What the network reads of some studies' runs. Nothing in it changes with the outputs' location or scale.

The network gives the law of one *quantity* for each design. That is its true mean, or under pairing its difference
from the anchor's, which is a leading design with many runs. The anchor's own quantity is its mean.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import special

from rs_gym.checks import Flags, Floats, Integers

CONTENDERS = 12
"""How many of the likeliest designs are tied together by the scenarios that they share."""
_MOST_COUNTED = 2000.0  # Runs. Beyond that, only the shape of the outputs speaks.
_NORMAL_FROM = (200.0, 2000.0)  # Runs. Between the two, the network hands over to the normal posterior.
_WILD = 6.0  # Usual deviations.
_ROUNDING = 16 * np.finfo(float).eps
_TINY = 1e-300


class Studies(NamedTuple):
    """The runs of some studies that have equally many designs. What is not known is NaN."""

    cells: Integers
    """Each run's study times the number of designs, plus its design."""
    scenarios: Integers | None
    """Numbered from 0 in each study."""
    outputs: Floats
    times: Floats
    """How many runs each stands for."""
    noise_deviations: Floats
    """Shape (studies, designs), as are the prior's two."""
    prior_means: Floats
    prior_deviations: Floats
    bounds: Floats
    """Shape (studies, 2)."""

    def sums(self, values: Floats | Flags) -> Floats:
        """Over each design's runs."""
        shape = self.prior_means.shape
        return np.asarray(np.bincount(self.cells, self.times * values, shape[0] * shape[1]), float).reshape(shape)

    def where(self, kept: Flags) -> "Studies":
        scenarios = None if self.scenarios is None else self.scenarios[kept]
        return self._replace(
            cells=self.cells[kept], scenarios=scenarios, outputs=self.outputs[kept], times=self.times[kept]
        )

    def of_each_run(self, by_design: Floats) -> Floats:
        return np.asarray(np.broadcast_to(by_design, self.prior_means.shape).ravel()[self.cells])


class Summary(NamedTuple):
    """Of each design's outputs, with shape (studies, designs)."""

    counts: Floats
    means: Floats
    deviations: Floats
    """0 where they differ by rounding at most."""
    lowest: Floats
    highest: Floats
    skewness: Floats
    kurtosis: Floats
    shape: list[Floats]
    """Features of their distribution."""


class Reading(NamedTuple):
    """Arrays have the shape (studies, designs), unless they say otherwise."""

    features: NDArray[np.float32]
    """Shape (studies, designs, features)."""
    centres: Floats
    """Each quantity's plain estimate."""
    units: Floats
    """Its standard error, drawn a little towards the others'. The network speaks in these."""
    errors: Floats
    """Its standard error, as the normal posterior has it."""
    normality: Floats
    """From 0 to 1, how far many runs or a prior make the normal posterior the true one."""
    is_anchor: Flags
    distances: Floats
    """From the leader, in standard errors."""
    contenders: Integers
    """Shape (studies, `CONTENDERS` or all designs)."""
    correlations: Floats
    """Of the contenders' estimates, as the runs show them."""
    own: Summary
    quantities: Summary
    """Of the runs that speak of each quantity."""
    terms: Studies | None
    """Under pairing, each run's part in its quantity's error. A design's terms have a length of 1, or are all 0."""


def summarise(studies: Studies, resolution: Floats | float = 0.0) -> Summary:
    """Outputs are measured within each design's own range, so that no square overflows or vanishes."""
    outputs = studies.outputs
    counts = studies.sums(np.ones(len(outputs)))
    lowest = np.full(counts.shape, np.inf)
    highest = np.full(counts.shape, -np.inf)
    np.minimum.at(lowest.ravel(), studies.cells, outputs)
    np.maximum.at(highest.ravel(), studies.cells, outputs)
    span = highest - lowest
    varies = span > np.maximum(resolution, _ROUNDING * np.maximum(abs(lowest), abs(highest)))
    places = (outputs - studies.of_each_run(lowest)) / studies.of_each_run(np.where(varies, span, np.inf))

    middle = studies.sums(places) / counts
    offsets = places - studies.of_each_run(middle)
    squares = offsets * offsets
    variance = np.where(varies, studies.sums(squares) / counts, 1.0)
    spread = np.sqrt(variance)
    skewness = studies.sums(squares * offsets) / counts / variance**1.5
    kurtosis = np.where(varies, studies.sums(squares * squares) / counts / variance**2, counts)
    at_the_ends = [studies.sums(places < 1e-7), studies.sums(np.where(places > 1 - 1e-7, 1.0, 0.0)) + ~varies * counts]

    counted = np.minimum(counts, _MOST_COUNTED)
    shrinking = counted / counts
    shape = [
        1.0 * varies,
        np.arcsinh(skewness * np.sqrt(shrinking)),
        skewness / np.sqrt(counts),
        np.log(np.maximum(kurtosis * shrinking, 1)) / 2,
        kurtosis / counts,
        studies.sums(np.abs(offsets)) / counts / spread,
        studies.sums(np.tanh(8 * offsets / studies.of_each_run(spread))) / counts,
        *(np.log1p(reach / spread * np.sqrt(shrinking)) for reach in (middle, varies * (1 - middle))),
        *(ties / counts for ties in at_the_ends),
        *(np.log(np.minimum(ties, _MOST_COUNTED)) / 2 for ties in at_the_ends),
        np.log(counted) / 2 - 1.5,
        2 / np.sqrt(counted),
    ]
    deviations = varies * span * spread * np.sqrt(counts / np.maximum(counts - 1, 1))
    means = np.where(varies, lowest + span * middle, (lowest + highest) / 2)
    return Summary(counts, means, deviations, lowest, highest, skewness, kurtosis, shape)


def _mean(values: Floats, weights: Floats | Flags) -> Floats:
    """Over each study's designs."""
    total = np.sum(weights, axis=1, keepdims=True)
    return np.asarray(np.sum(values * weights, axis=1, keepdims=True) / np.maximum(total, _TINY))


def _at(values: Floats, places: Integers) -> Floats:
    return np.take_along_axis(values, places, axis=1)


def _best_first(estimates: Floats, unit: Floats) -> Integers:
    """Those that differ by rounding alone keep their order, so that it is the same in any scale."""
    behind = estimates.max(axis=1, keepdims=True) - estimates
    return np.argsort(np.round(np.minimum(behind, 1e12 * unit) / unit, 4), axis=1, kind="stable")


def _soft(distances: Floats, unit: Floats) -> Floats:
    """Linear when near, and logarithmic when far."""
    return np.asarray(np.arcsinh(np.clip(distances, -1e12 * unit, 1e12 * unit) / unit) / 2)


def _usual_deviation(summary: Summary, fallback: Floats) -> Floats:
    """Geometric, so that one wild design does not set it."""
    weights = (summary.deviations > 0) * np.sqrt(summary.counts - 1)
    usual = np.exp(_mean(np.log(np.maximum(summary.deviations, _TINY)), weights))
    return np.where(weights.any(axis=1, keepdims=True), usual, fallback)


def _units(summary: Summary, usual: Floats) -> Floats:
    """A design that has not varied is measured as if one of its runs had differed by a usual amount."""
    counts = summary.counts
    own_share = (counts - 1) / (counts - 0.5)
    blended = summary.deviations**own_share * usual ** (1 - own_share)
    return np.asarray(np.where(summary.deviations > 0, blended, usual / np.sqrt(counts)) / np.sqrt(counts))


def _among_all_outputs(studies: Studies, own: Summary, usual: Floats, units: Floats) -> list[Floats]:
    """Where a design's outputs lie among everyone's. Others' extremes show what it may not have met yet."""
    floor = own.lowest.min(axis=1, keepdims=True)
    ceiling = own.highest.max(axis=1, keepdims=True)
    span = np.maximum(ceiling - floor, 1e-6 * usual)
    features = [
        _soft(own.deviations, usual),
        _soft(own.deviations, 1e-3 * span) - 2,
        _soft(span * np.sqrt(np.sum((own.deviations / span) ** 2, axis=1, keepdims=True) / own.means.shape[1]), usual),
        _soft(usual, units),
        (own.means - floor) / span,
    ]
    for end, nearest in ((floor, own.lowest), (ceiling, own.highest)):
        reach = np.abs(own.means - end)
        least = np.min(np.where(reach > 1e-9 * span, reach, span), axis=1, keepdims=True)
        logs = np.log1p(np.abs(studies.outputs - studies.of_each_run(end)) / studies.of_each_run(0.03 * least))
        mean_log = studies.sums(logs) / own.counts
        spread = np.sqrt(studies.sums((logs - studies.of_each_run(mean_log)) ** 2) / own.counts)
        usual_spread = _mean(spread, own.counts) + 1e-3
        features += [
            _soft(reach, units),
            _soft(np.abs(nearest - end), usual),
            1.0 * (np.abs(nearest - end) <= 1e-9 * span),
            _soft(mean_log - _mean(mean_log, own.counts), usual_spread / np.sqrt(own.counts)),
            np.log1p(spread),
            np.log((reach + 0.03 * least) / (0.03 * least)) - mean_log,
        ]
    return features


def _standing(estimates: Floats, units: Floats, counts: Floats) -> tuple[list[Floats], Floats]:
    """Features of each design's place among the others, and its distance from the leader."""
    k = estimates.shape[1]
    order = _best_first(estimates, units.min(axis=1, keepdims=True))
    leader = order[:, :1]
    top = _at(estimates, leader)
    behind = np.maximum(top - estimates, 0)
    distances = np.minimum(behind / np.hypot(units, _at(units, leader)), 1e12)
    closeness = 1 / (1 + distances**2) ** 2
    common = np.exp(_mean(np.log(units), closeness))
    lead = np.partition(behind, 1, axis=1)[:, 1:2]
    median = np.median(behind, axis=1, keepdims=True)
    centre = _mean(behind, 1 / (1 + np.minimum(units / common, 1e12) ** 2) * np.sqrt(closeness))
    # Among many designs, the leader is no surprise if it lies where the highest of so many normal ones would.
    ranks = np.argsort(order, axis=1)
    by_its_rank = special.ndtri((k - ranks - 0.375) / (k + 0.25))
    ahead = np.maximum(median - behind, 0)
    upper_spread = np.sqrt(np.pi * 2) * ahead.mean(axis=1, keepdims=True)
    upper_spread = upper_spread + 1e-3 * common
    features = [
        by_its_rank / 2,
        _soft(median - behind - upper_spread * by_its_rank, units),
        np.clip((median - behind) / upper_spread - by_its_rank, -4, 4),
        np.minimum(units / upper_spread, 2) ** 2 / 2,
        np.minimum(common / upper_spread, 2) ** 2 / 2 * by_its_rank,
        _soft(distances, np.ones(1)),
        closeness,
        _soft(lead - behind, units),
        _soft(behind, units),
        _soft(behind, common),
        np.log(units / common) / 2,
        _soft(median - behind, units),
        _soft(centre - behind, units),
        _soft(np.median(np.abs(behind - median), axis=1, keepdims=True), units),
        np.log1p(np.mean(np.minimum(np.abs(behind - centre) / units, 30) ** 2, axis=1, keepdims=True)) / 2,
        np.log(closeness.sum(axis=1, keepdims=True)) / 2,
        np.log(counts / counts.mean(axis=1, keepdims=True)),
        np.array([[np.log(k) / 2 - 1]]),
        np.array([[2 / k]]),
    ]
    return features, distances


def _with_what_is_known(
    studies: Studies, own: Summary, units: Floats
) -> tuple[Floats, Floats, Floats, Floats, list[Floats]]:
    """The centres, units and errors once known variances and the prior are in; the prior's share; and features."""
    is_noise_known = studies.noise_deviations > 0
    known_errors = studies.noise_deviations / np.sqrt(own.counts)
    errors = np.where(is_noise_known, known_errors, own.deviations / np.sqrt(own.counts))
    units = np.where(is_noise_known, known_errors, units)

    has_a_prior = ~np.isnan(studies.prior_deviations)
    prior_deviations = np.maximum(studies.prior_deviations, 1e-6 * units)
    prior_share = np.where(has_a_prior, (units / np.hypot(units, prior_deviations)) ** 2, 0.0)
    pull = np.where(has_a_prior, studies.prior_means - own.means, 0.0)
    narrowing = np.sqrt(1 - prior_share)
    features: list[Any] = [1.0 * is_noise_known, 1.0 * has_a_prior, prior_share, _soft(pull, units)]
    for bound in studies.bounds.T[:, :, None]:
        is_told = np.isfinite(bound)
        features += [1.0 * is_told, _soft(np.where(is_told, np.abs(bound - own.means), 0.0), units)]
    return own.means + prior_share * pull, units * narrowing, errors * narrowing, prior_share, features


class _Differences(NamedTuple):
    """From the anchor, scenario by scenario. The anchor's entries are of its own outputs."""

    is_anchor: Flags
    studies: Studies
    summary: Summary
    is_matched: Flags
    """False for a design that shares too few scenarios with the anchor. Its outputs go against the anchor's mean."""
    anchors_outputs: Floats


def _differences(studies: Studies, own: Summary, anchors: Integers) -> _Differences:
    assert studies.scenarios is not None
    count, k = own.counts.shape
    is_anchor = np.arange(k) == anchors
    of_the_anchor = is_anchor.ravel()[studies.cells]
    by_scenario = np.full((count, studies.scenarios.max() + 1), np.nan)
    by_scenario[studies.cells[of_the_anchor] // k, studies.scenarios[of_the_anchor]] = studies.outputs[of_the_anchor]
    partners = by_scenario[studies.cells // k, studies.scenarios]

    shared = studies.sums(~np.isnan(partners))
    is_matched = shared >= np.maximum(np.minimum(own.counts, _at(own.counts, anchors)) / 4, 2)
    partners = np.where(is_matched.ravel()[studies.cells], partners, studies.of_each_run(_at(own.means, anchors)))
    kept = ~np.isnan(partners)
    outputs = studies.outputs - np.where(of_the_anchor, 0.0, partners)
    differences = studies._replace(outputs=outputs).where(kept)
    sizes = np.maximum(abs(own.lowest), abs(own.highest))
    summary = summarise(differences, _ROUNDING * np.maximum(sizes, _at(sizes, anchors)))
    return _Differences(is_anchor, differences, summary, is_matched, partners[kept])


def _from_the_anchor(studies: Studies, own: Summary, units: Floats, share: float) -> _Differences:
    """The anchor is the leader among the designs that have at least this share of anyone's runs, and are not wild."""
    first = _differences(studies, own, own.counts.argmax(axis=1)[:, None])
    has_enough = own.counts >= share * own.counts.max(axis=1, keepdims=True)
    is_calm = has_enough & (own.deviations <= _WILD * _usual_deviation(own, units[:, :1]))
    may_lead = np.where(is_calm.any(axis=1, keepdims=True), is_calm, has_enough)
    leads = np.where(may_lead, np.where(first.is_anchor, 0.0, first.summary.means), -np.inf)
    return _differences(studies, own, _best_first(leads, 1e-2 * units.min(axis=1, keepdims=True))[:, :1])


def _of_the_pairing(paired: _Differences, own: Summary, own_units: Floats, units: Floats) -> list[Floats]:
    """How a design goes with the anchor, and how lucky the scenarios that they share were."""
    studies = paired.studies
    summary = paired.summary
    anchors = paired.is_anchor.argmax(axis=1)[:, None]
    anchors_scale = _at(own_units * np.sqrt(own.counts), anchors)
    theirs = (paired.anchors_outputs - studies.of_each_run(_at(own.means, anchors))) / studies.of_each_run(
        anchors_scale
    )
    luck = studies.sums(theirs) / summary.counts
    theirs -= studies.of_each_run(luck)
    mine = (studies.outputs - studies.of_each_run(summary.means)) / studies.of_each_run(units * np.sqrt(summary.counts))
    mine *= studies.of_each_run(np.sign(summary.deviations))
    their_squares = studies.sums(theirs * theirs) + 1e-9
    products = studies.sums(mine * theirs)
    correlation = products / np.sqrt(their_squares * (studies.sums(mine * mine) + 1e-9))
    one = np.ones(1)
    features = [
        1.0 * ~paired.is_matched,
        correlation,
        _soft(luck * np.sqrt(summary.counts), one),
        _soft(luck * products / (their_squares + 1) * np.sqrt(summary.counts), one),
        np.log(their_squares / summary.counts + 1e-3) / 3,
        _soft(own.means - _at(own.means, anchors) - summary.means, units),
        _soft(own.means - _at(own.means, anchors) - summary.means - luck * anchors_scale, units),
        _soft(summary.means, own_units),
        _soft(summary.lowest, units * np.sqrt(summary.counts)),
        _soft(summary.highest, units * np.sqrt(summary.counts)),
        studies.sums(np.tanh(1e3 * studies.outputs / studies.of_each_run(units))) / summary.counts,
        np.log(summary.counts / own.counts),
        np.log(summary.counts / _at(own.counts, anchors)),
        np.log(units / own_units) / 2,
        np.log(units / _at(units, anchors)) / 2,
    ]
    return [1.0 * paired.is_anchor, *(np.where(paired.is_anchor, 0.0, each) for each in features)]


_PAIRING_FEATURES = 16


def _terms(paired: _Differences) -> Studies:
    studies = paired.studies
    summary = paired.summary
    scales = np.where(summary.deviations > 0, summary.deviations * np.sqrt(summary.counts - 1), np.inf)
    return studies._replace(
        outputs=(studies.outputs - studies.of_each_run(summary.means)) / studies.of_each_run(scales)
    )


def terms_by_scenario(terms: Studies, contenders: Integers) -> Floats:
    """Shape (studies, contenders, scenarios)."""
    assert terms.scenarios is not None
    count, k = terms.prior_means.shape
    places = np.full((count, k), -1)
    np.put_along_axis(places, contenders, np.arange(contenders.shape[1]), axis=1)
    table = np.zeros((count, contenders.shape[1] + 1, terms.scenarios.max() + 1))  # The last row takes the rest.
    table[terms.cells // k, places.ravel()[terms.cells], terms.scenarios] = terms.outputs
    return table[:, :-1]


def _correlations(terms: Studies | None, contenders: Integers) -> Floats:
    count, size = contenders.shape
    if terms is None:
        return np.broadcast_to(np.eye(size), (count, size, size))
    table = terms_by_scenario(terms, contenders)
    return np.where(np.eye(size, dtype=bool), 1.0, table @ table.transpose(0, 2, 1))


def _normality(summary: Summary, prior_shares: Floats) -> Floats:
    """Runs with long tails count for fewer."""
    first, last = np.log(_NORMAL_FROM)
    runs = np.minimum(summary.counts, 3 * summary.counts / summary.kurtosis)
    return np.asarray(np.clip((np.log(runs) - first) / (last - first), prior_shares, 1))


def read(studies: Studies, anchors_share: float = 0.5) -> Reading:
    """Every design must have two runs."""
    own = summarise(studies)
    count, k = own.counts.shape
    spread = np.ptp(own.means, axis=1, keepdims=True)
    usual = _usual_deviation(own, np.where(spread > 0, spread, 1.0))
    centres, own_units, errors, prior_shares, known = _with_what_is_known(studies, own, _units(own, usual))
    units = own_units
    summary = own
    is_anchor = np.zeros((count, k), bool)
    pairing = [np.zeros(1)] * _PAIRING_FEATURES
    estimates = centres
    estimates_units = units

    paired = None if studies.scenarios is None else _from_the_anchor(studies, own, units, anchors_share)
    if paired is not None:
        is_anchor = paired.is_anchor
        summary = paired.summary
        anchors = is_anchor.argmax(axis=1)[:, None]
        of_rivals = summary._replace(deviations=np.where(is_anchor, 0.0, summary.deviations))
        reach = np.abs(np.where(is_anchor, 0.0, summary.means)).max(axis=1, keepdims=True)
        units = _units(summary, _usual_deviation(of_rivals, np.where(reach > 1e-9 * usual, reach, usual)))
        units = np.where(is_anchor, own_units, np.hypot(units, ~paired.is_matched * _at(own_units, anchors)))
        lead_errors = np.hypot(summary.deviations / np.sqrt(summary.counts), ~paired.is_matched * _at(errors, anchors))
        errors = np.where(is_anchor, errors, lead_errors)
        centres = np.where(is_anchor, centres, summary.means)
        pairing = _of_the_pairing(paired, own, own_units, units)
        estimates = np.where(is_anchor, 0.0, centres)
        estimates_units = np.where(is_anchor, np.where(is_anchor, np.inf, units).min(axis=1, keepdims=True) / 2, units)

    standing, distances = _standing(estimates, estimates_units, own.counts)
    contenders = np.argsort(np.where(is_anchor, -1, distances.round(4)), axis=1, kind="stable")[:, :CONTENDERS]
    terms = None if paired is None else _terms(paired)
    columns = [
        *own.shape,
        *summary.shape,
        *_among_all_outputs(studies, own, usual, units),
        *standing,
        *known,
        *pairing,
        np.array(1.0 * (paired is not None)),
    ]
    features = np.empty((count, k, len(columns)), np.float32)
    for n, column in enumerate(columns):
        features[:, :, n] = column
    normality = _normality(summary, np.where(is_anchor | (paired is None), prior_shares, 0.0))
    correlations = _correlations(terms, contenders)
    return Reading(
        features, centres, units, errors, normality, is_anchor, distances, contenders, correlations, own, summary, terms
    )
