"""How the posterior's network learns, and its checkpoint."""

import contextlib
import functools
from pathlib import Path
from typing import Any

import numpy as np
import torch

from rs_agents.files import CHECKPOINT_NAME
from rs_agents.posterior.examples import Examples, draw_examples
from rs_agents.posterior.network import Network, losses, total
from rs_agents.posterior.recipe import CHECKPOINT, PosteriorRecipe
from rs_agents.recipe import check_same_recipe
from rs_agents.training.curves import Curves, Score
from rs_baselines.board.build import distinct_problems
from rs_baselines.evaluation.stating import Case, check_scorable, unpicked
from rs_gym.beliefs.classic import make_belief
from rs_gym.beliefs.learned import network as in_numpy
from rs_gym.checks import InputError
from rs_gym.episodes.compiled import Episodes
from rs_gym.files import read_arrays, write_arrays
from rs_gym.problems import wide
from rs_gym.problems.mixture import Mixture

PHASE = "examples"
_VALIDATION_SEED = 2**40
_OWN_SEED = 2**42  # Of a user's problems. Both are far from the seeds that people evaluate with.
_OWN_TABLES = 256
_OWN_OUTPUTS = 20_000
_WARM_UP_UPDATES = 50
_SHARE_AT_THE_PEAK = 0.3
_ADAMS_SHARE = 0.3  # Of Muon's learning rate.
_MOMENTUM = 0.95
_WEIGHT_DECAY = 0.02
_UPDATES_A_POINT = 100
_HIDDEN_LAYERS = ("context.weight", "expand.weight", "contract.weight")


class Muon(torch.optim.Optimizer):
    """Nesterov's momentum, made nearly orthogonal by five steps of Newton and Schulz (Jordan and others, 2024).

    torch's own works in bfloat16. On a processor without that, it takes longer than all the rest of an update.
    """

    def __init__(self, matrices: list[torch.nn.Parameter]) -> None:
        super().__init__(matrices, {"lr": 0.0})

    @torch.no_grad()
    def step(self, closure: Any = None) -> Any:
        rate = self.param_groups[0]["lr"]
        for matrix in self.param_groups[0]["params"]:
            momentum = self.state[matrix].setdefault("momentum_buffer", torch.zeros_like(matrix))
            direction = matrix.grad.lerp(momentum.lerp_(matrix.grad, 1 - _MOMENTUM), _MOMENTUM)
            rows, columns = matrix.shape
            flat = (direction.T if rows > columns else direction) / direction.norm().clamp(min=1e-7)
            for _ in range(5):
                gram = flat @ flat.T
                flat = 3.4445 * flat + (2.0315 * gram @ gram - 4.775 * gram) @ flat
            matrix *= 1 - rate * _WEIGHT_DECAY
            matrix -= rate * (flat.T * (rows / columns) ** 0.5 if rows > columns else flat)


class LogLoss(Score):
    @property
    def what(self) -> str:
        return "log loss"

    def scalars(self) -> dict[str, float]:
        return dict(zip(("log_loss", "log_loss_se"), self.mean_and_error(), strict=True))


class BeliefValidation:
    """The log loss of P(best), as the board has it."""

    def __init__(self, mixtures: list[Mixture], replications: int) -> None:
        self._cases = [[Case.of(each, _VALIDATION_SEED, n) for n in range(replications)] for each in mixtures]

    def score(self, belief: Any) -> Score:
        belief = make_belief(belief) if isinstance(belief, str) else belief
        return LogLoss([np.array([case.statement_of(belief).log_loss for case in own]) for own in self._cases])


class OwnTables:
    """A user's problems, each run many times over."""

    def __init__(self, mixtures: list[Mixture], seed: int) -> None:
        problems = (mixtures[n % len(mixtures)].problem(_OWN_SEED + seed, n) for n in range(_OWN_TABLES))
        self._tables = []
        for number, problem in enumerate(problems):
            episodes = Episodes(problem, 1)
            episodes.seeds[:] = _OWN_SEED + seed
            episodes.replications[:] = number
            episodes.begin(np.zeros(1, np.int64))
            k = problem.num_alternatives
            designs, runs = np.divmod(np.arange(k * (width := np.clip(_OWN_OUTPUTS // k, 64, 1024))), width)
            outputs = episodes.outputs_of(0, designs, runs)[:, 0].reshape(k, width)
            self._tables.append((wide.DrawnTable(outputs), problem.paired))

    def draw_examples(self, rng: np.random.Generator, designs: int) -> Examples:
        first, is_paired = self._tables[rng.integers(len(self._tables))]

        def draw_table(rng: np.random.Generator, size: int, *_: Any) -> wide.DrawnTable:
            least = min(size, len(first.outputs))
            fitting = [table for table, paired in self._tables if paired == is_paired and len(table.outputs) >= least]
            return fitting[rng.integers(len(fitting))]

        return draw_examples(rng, draw_table, designs, is_paired, most_designs=len(first.outputs))


class PosteriorLearner:
    """An update's randomness depends on its number, so a resumed run is the same."""

    def __init__(self, recipe: PosteriorRecipe, out: Path, stack: contextlib.ExitStack) -> None:
        self.recipe = recipe
        self.out = out
        self.planned = {PHASE: recipe.updates}
        self.steps = {PHASE: 0}
        self._own = [unpicked(place) for place in distinct_problems(recipe.problems)] if recipe.problems else []
        for mixture in self._own:
            check_scorable("The posterior", mixture, make_belief("learned"))
            if mixture.example.question is not None:
                raise InputError(f"The posterior trains on one output, and {mixture.name} has several. Give one alone.")
        self.network = self._first_network()
        parameters = dict(self.network.named_parameters())
        hidden = [parameters.pop(name) for name in list(parameters) if name.endswith(_HIDDEN_LAYERS)]
        others = list(parameters.values())
        self._optimisers = [Muon(hidden), torch.optim.AdamW(others, betas=(0.9, 0.98))]
        self._recent: list[dict[str, float]] = []
        if (out / CHECKPOINT_NAME).exists():
            self._restore(out / CHECKPOINT_NAME)
        torch.set_flush_denormal(True)
        stack.callback(torch.set_flush_denormal, False)
        mixtures = self._own or [unpicked(place) for place in distinct_problems(recipe.validation)]
        validation = BeliefValidation(mixtures, -(-recipe.validation_problems // len(mixtures)))
        self.curves = Curves(validation, ["student"], out, stack, lambda path: make_belief("learned", weights=path))

    def _first_network(self) -> Network:
        recipe = self.recipe
        with torch.random.fork_rng():
            torch.manual_seed(recipe.seed)
            if recipe.from_scratch:
                return Network(in_numpy.FEATURES, recipe.width, recipe.depth)
            shipped = in_numpy.shipped()
            network = Network(in_numpy.FEATURES, shipped.width, shipped.depth)
        network.load_state_dict({name: torch.from_numpy(array) for name, array in shipped.arrays.items()})
        return network

    @functools.cached_property
    def _own_tables(self) -> OwnTables:
        return OwnTables(self._own, self.recipe.seed)

    def _examples(self, rng: np.random.Generator) -> list[Examples]:
        """Generated problems stay beside a user's own, so that the network does not forget them."""
        designs = self.recipe.designs // 2
        if self._own:
            is_paired = self.steps[PHASE] % 2 == 1
            return [
                self._own_tables.draw_examples(rng, designs),
                draw_examples(rng, wide.draw_table, designs, is_paired),
            ]
        return [draw_examples(rng, wide.draw_table, designs, is_paired) for is_paired in (False, True)]

    def update(self, phase: str) -> None:
        number = self.steps[PHASE]
        rng = np.random.default_rng([self.recipe.seed, number])
        for examples in self._examples(rng):
            parts = losses(self.network, examples, rng)
            total(parts).backward()
            self._recent.append({name: each.item() for name, each in parts.items()})
        is_sound = torch.nn.utils.clip_grad_norm_(self.network.parameters(), 1.0).isfinite()
        share_left = 1 - number / self.recipe.updates
        rate = self.recipe.learning_rate * min(
            (number + 1) / _WARM_UP_UPDATES, share_left / (1 - _SHARE_AT_THE_PEAK), 1
        )
        for optimiser, share in zip(self._optimisers, (1, _ADAMS_SHARE), strict=True):
            optimiser.param_groups[0]["lr"] = share * rate
            if is_sound:
                optimiser.step()
            optimiser.zero_grad()
        self.steps[PHASE] += 1
        if self.steps[PHASE] % _UPDATES_A_POINT == 0:
            for name in self._recent[0]:
                mean = float(np.mean([each[name] for each in self._recent]))
                self.curves.record("learned", f"training/{name}", mean, self.steps[PHASE])
            self._recent = []

    def _weights(self) -> dict[str, Any]:
        return {name: each.numpy() for name, each in self.network.state_dict().items()}

    def save_checkpoint(self) -> None:
        arrays = self._weights()
        for which, optimiser in enumerate(self._optimisers):
            for parameter, state in optimiser.state_dict()["state"].items():
                arrays |= {f"optimiser.{which}.{parameter}.{name}": each.numpy() for name, each in state.items()}
        header = {"recipe": self.recipe.as_stored(), "updates": self.steps[PHASE]}
        write_arrays(self.out / CHECKPOINT_NAME, *CHECKPOINT, header, arrays)

    def _restore(self, path: Path) -> None:
        header, arrays = read_arrays(path, *CHECKPOINT)
        check_same_recipe(header["recipe"], self.recipe, self.out, self.recipe.as_stored())
        tensors = {name: torch.from_numpy(array) for name, array in arrays.items()}
        self.network.load_state_dict({name: tensors[name] for name in self.network.state_dict()})
        stored = [optimiser.state_dict() for optimiser in self._optimisers]
        for key in tensors.keys() - self.network.state_dict().keys():
            _, which, parameter, name = key.split(".")
            stored[int(which)]["state"].setdefault(int(parameter), {})[name] = tensors[key]
        for optimiser, state in zip(self._optimisers, stored, strict=True):
            optimiser.load_state_dict(state)
        self.steps[PHASE] = header["updates"]

    def export(self, path: Path, stage: str) -> None:
        write_arrays(path, *in_numpy.FORMAT, {"recipe": self.recipe.as_stored()}, self._weights())
