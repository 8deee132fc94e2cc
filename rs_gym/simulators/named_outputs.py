"""Sources whose runs give several outputs by name. A `Question` says which of them an episode follows."""

import hashlib
import math
from abc import abstractmethod
from collections.abc import Callable, Mapping, Sequence
from statistics import NormalDist
from typing import Any

import numpy as np

from rs_gym import checks
from rs_gym.checks import Floats, InputError
from rs_gym.engine import variates
from rs_gym.engine.indices import as_signed
from rs_gym.engine.jit import inline, lean
from rs_gym.engine.names import Fields, layout
from rs_gym.engine.records import System
from rs_gym.question import Measure, Question
from rs_gym.sources import NamedOutputs, Source

_CELL = 5  # The fields of `_Cell`.


class _Measured(Source):
    """A question's measures. The first is in the user's sign, as every source's is, and the rest as parts see them."""

    def __init__(self, outputs: NamedOutputs, question: Question, means: Floats, data: Floats) -> None:
        self.name = outputs.name
        self.labels = outputs.labels
        self.means = means[:, 0].copy()
        self.further_means = np.ascontiguousarray(means[:, 1:])
        self._data = data
        self._question = question

    def fingerprint(self) -> str:
        asked = (len(self._question.objectives), self._question.assurance)
        # Rounding hides the last bits, in which maths libraries differ.
        return hashlib.sha256(repr(asked).encode() + self._data.astype(np.float32).tobytes()).hexdigest()

    @abstractmethod
    def sampler_of_all(self) -> Callable[..., Any]: ...


def _signs(question: Question) -> Floats:
    return np.array([1.0, *(measure.sign for measure in question.measures[1:])])


def _labels(labels: Sequence[Any] | None, k: int) -> tuple[str, ...]:
    names = tuple(map(str, range(k) if labels is None else labels))
    if not len(names) == len(set(names)) == k:
        raise InputError(f"labels must be {k:,} different names, one for each design.")
    return names


def _check_names(outputs: Any) -> None:
    if not (isinstance(outputs, Mapping) and outputs and all(isinstance(name, str) for name in outputs)):
        raise InputError(f"Give each output's name and its numbers as a dict, not {checks.show(outputs)}.")


class OutputTable(NamedOutputs):
    """Recorded runs with several outputs. A sample is a random run of the design, and the truth the mean of all.

    Args:
        outputs: for each output's name, an array with a row for each design and a column for each run. A run with
            NaN in an output that is asked about is left out. Under pairing, a column is a scenario.
        labels, name: what reports call the designs and the problem.
    """

    def __init__(self, outputs: Mapping[str, Any], labels: Sequence[Any] | None = None, name: str = "table") -> None:
        _check_names(outputs)
        try:
            self.outputs = {key: np.array(values, float) for key, values in outputs.items()}
        except (TypeError, ValueError):
            raise InputError("Each output must be a rectangle of numbers. Fill short rows with NaN.") from None
        shapes = {values.shape for values in self.outputs.values()}
        if len(shapes) > 1 or len(shape := shapes.pop()) != 2:
            raise InputError("Every output must have the same shape: a row for each design, and a column for each run.")
        for key, values in self.outputs.items():
            checks.finite_array(key, values[~np.isnan(values)])
        self.output_names = tuple(outputs)
        self.labels = _labels(labels, shape[0])
        self.name = name

    def asked(self, question: Question) -> Source:
        is_whole = ~np.isnan(np.sum([self.outputs[name] for name in question.output_names], axis=0))
        if not is_whole.any(axis=1).all():
            label = self.labels[int(np.argmin(is_whole.any(axis=1)))]
            raise InputError(f"No run of {label!r} has all the outputs that are asked about. Leave that design out.")
        measured = np.stack([each.from_the_limit(self.outputs) for each in question.measures], axis=2) * _signs(
            question
        )
        runs = [own[kept] for own, kept in zip(measured, is_whole, strict=True)]
        # An exact sum, so that designs with the same runs tie, and an output without noise keeps its value.
        means = np.array([[_mean(column) for column in own.T] for own in runs])
        starts = np.cumsum([0, *map(len, runs)])
        header = [len(runs), len(question.measures), *starts]
        data = np.concatenate([header, np.concatenate(runs).ravel()])
        return _MeasuredRuns(self, question, means, data, bool(is_whole.all()))


def _mean(values: Floats) -> float:
    return float(values[0] + math.fsum(values - values[0]) / len(values))


class _MeasuredRuns(_Measured):
    def __init__(self, outputs: NamedOutputs, question: Question, means: Floats, data: Floats, is_whole: bool) -> None:
        super().__init__(outputs, question, means, data)
        self._is_whole = is_whole

    def sampler(self) -> tuple[Callable[..., Any], Floats]:
        return _first_of_a_run, self._data

    def sampler_of_all(self) -> Callable[..., Any]:
        return _all_of_a_run

    def paired_fingerprint(self) -> str:
        if not self._is_whole:
            raise InputError("Pairing needs every design's run in every scenario. Leave out the columns with NaN.")
        return self.fingerprint()


@inline
def _start_of_a_run(system: System, number: int, data: Floats) -> int:
    """`data` holds k, the number of measures, where each design's runs start, and then the runs."""
    first = int(data[2 + system.index])
    count = int(data[3 + system.index]) - first
    run = first + variates.below(variates.child(system.key, number), count)
    return 3 + int(data[0]) + run * int(data[1])


@lean
def _first_of_a_run(system: System, number: int, data: Floats) -> float:
    return float(data[_start_of_a_run(system, number, data)])


@lean
def _all_of_a_run(system: System, number: int, data: Floats, out: Floats) -> None:
    start = _start_of_a_run(system, number, data)
    for output in range(len(out)):
        out[output] = data[start + output]


class NormalOutputs(NamedOutputs):
    """Several normal outputs.

    Args:
        means: for each output's name, the designs' true means.
        noise_std: one number for all, or for each name a number or one for each design. 0 means no noise.
        correlation: between any two outputs of one run.
        labels, name: what reports call the designs and the problem.
    """

    def __init__(
        self,
        means: Mapping[str, Any],
        noise_std: Any = 1.0,
        correlation: float = 0.0,
        labels: Sequence[Any] | None = None,
        name: str = "normal outputs",
    ) -> None:
        _check_names(means)
        self.output_names = tuple(means)
        k = np.size(next(iter(means.values())))
        if isinstance(noise_std, Mapping) and noise_std.keys() != means.keys():
            raise InputError(f"noise_std must be one number, or name the same outputs as means: {', '.join(means)}.")
        deviations = noise_std if isinstance(noise_std, Mapping) else dict.fromkeys(means, noise_std)
        self.true_means = np.column_stack([checks.per_alternative(key, means[key], k) for key in means])
        self.deviations = np.column_stack(
            [checks.deviations(f"noise_std of {key}", deviations[key], k) for key in means]
        )
        count = len(means)
        self.correlation = checks.real("correlation", correlation, -0.999 / max(count - 1, 1), 0.999)
        self._factor = np.linalg.cholesky(np.where(np.eye(count), 1.0, self.correlation))
        self.labels = _labels(labels, k)
        self.name = name

    def asked(self, question: Question) -> Source:
        cells = []
        means = []
        for measure, sign in zip(question.measures, _signs(question), strict=True):
            weights = np.array([dict(measure.weights).get(name, 0.0) for name in self.output_names])
            centres = self.true_means @ weights
            centres = measure.without_rounding(centres)
            loadings = (self.deviations * weights) @ self._factor
            side, threshold = _event_of(measure)
            settings = np.broadcast_to([sign, measure.limit, side, threshold], (len(centres), 4))
            cells.append(np.column_stack([settings, centres, loadings]))
            means.append(sign * (_mean_of(measure, centres, np.linalg.norm(loadings, axis=1)) - measure.limit))
        header = [len(question.measures), len(self.output_names)]
        data = np.concatenate([header, np.stack(cells, axis=1).ravel()])
        return _MeasuredNormals(self, question, np.column_stack(means), data)


def _event_of(measure: Measure) -> tuple[float, float]:
    """The side of the threshold that counts, or 0 for no event, and the nearest number to it that does not."""
    if measure.event is None:
        return 0.0, 0.0
    comparison, threshold = measure.event
    side = 1.0 if comparison[0] == ">" else -1.0
    return side, math.nextafter(threshold, -side * math.inf) if comparison.endswith("=") else threshold


def _mean_of(measure: Measure, centres: Floats, deviations: Floats) -> Floats:
    side, threshold = _event_of(measure)
    if not side:
        return centres
    pairs = zip(side * (centres - threshold), deviations, strict=True)
    return np.array(
        [NormalDist().cdf(excess / deviation) if deviation else excess > 0 for excess, deviation in pairs], float
    )


class _MeasuredNormals(_Measured):
    def sampler(self) -> tuple[Callable[..., Any], Floats]:
        return _first_normal, self._data

    def sampler_of_all(self) -> Callable[..., Any]:
        return _all_normals

    def paired_fingerprint(self) -> str:
        raise InputError("NormalOutputs has no scenarios for designs to share. Pair an OutputTable instead.")


@layout
class _Cell(Fields):
    """One design's measure. Its loading on each output's standard normal follows."""

    sign: float
    limit: float
    side: float
    threshold: float
    centre: float


@lean
def _measure(system: System, number: int, data: Floats, measure: int) -> float:
    """`data` holds the numbers of measures and of outputs, and then a cell for each design and measure."""
    outputs = int(data[1])
    at = 2 + (as_signed(system.index) * int(data[0]) + measure) * (_CELL + outputs)
    cell = _Cell(data[at:])
    word = variates.child(system.key, number)
    noise = 0.0
    for output in range(outputs):
        if data[at + _CELL + output]:
            noise += data[at + _CELL + output] * variates.normal(variates.child(word, output))
    if cell.side:
        return cell.sign * (1.0 * (cell.side * (cell.centre + noise - cell.threshold) > 0) - cell.limit)
    return cell.sign * (cell.centre + noise - cell.limit)


@lean
def _first_normal(system: System, number: int, data: Floats) -> float:
    return _measure(system, number, data, 0)


@lean
def _all_normals(system: System, number: int, data: Floats, out: Floats) -> None:
    for measure in range(len(out)):
        out[measure] = _measure(system, number, data, measure)
