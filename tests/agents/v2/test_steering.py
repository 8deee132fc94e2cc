import dataclasses
import pickle
import shutil

import numba
import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

from helpers import ROOT, assert_lower, assert_same_bits, observation, random_observation
from rs_agents import SteeringRecipe
from rs_agents.features import BeliefTensors, features
from rs_agents.layout import FEATURES
from rs_agents.network import ScoreNetwork
from rs_agents.steered import lanes
from rs_agents.steered.rule import look, pack
from rs_agents.steered.settings import FIRST_FINAL, Settings, Situation, neutral_steering
from rs_agents.weights import SHIPPED, SHIPPED_STEERED, Weights, load_weights, save_weights
from rs_baselines import Selector, evaluate, leaderboard, load_leaderboard, make_policy, select
from rs_gym import Belief, InputError, RankingSelectionEnv, Replay, make_problem

SAMPLES = ROOT / "tests/samples"
NETWORK = load_weights().arrays
beliefs = st.builds(random_observation, st.integers(0, 10_000), st.integers(2, 60))


def looked_at(seen, steering, known=False):
    """Each arm's score, and the situation."""
    problem = make_problem(num_alternatives=len(seen) // 4, known_variance=known, budget=1000)
    arms, runs = make_policy("equal", problem=problem).predict(seen)[1]
    situation = look(arms[0], runs[0], pack(NETWORK | {"steering": steering}, 48))[1]
    return arms[0]["score"][np.argsort(arms[0]["position"])], situation


def constant(settings):
    steering = neutral_steering()
    steering[0] = settings
    return steering


def described(belief, known):
    return features(BeliefTensors.from_observations(torch.tensor(belief.to_observation())[None], known))


def network_scores(belief, known):
    with torch.no_grad():
        return ScoreNetwork().load_arrays(NETWORK)(described(belief, known))[0].numpy()


def softmax(scores):
    return np.exp(scores - scores.max()) / np.exp(scores - scores.max()).sum()


@numba.njit
def in_lanes(numbers):
    logs, powers = np.empty_like(numbers), np.empty_like(numbers)
    for n in range(len(numbers) // 8):
        lanes.store(logs, n, lanes.log(lanes.eight_at(numbers, n)))
        lanes.store(powers, n, lanes.exp(lanes.eight_at(logs, n)))
    return logs, powers


def test_the_vector_logarithm_and_exponential():
    numbers = np.geomspace(1e-17, 1e17, 8000, dtype=np.float32)
    logs, powers = in_lanes(numbers)
    assert logs == pytest.approx(np.log(numbers.astype(float)), abs=1e-5)
    assert powers == pytest.approx(np.exp(logs.astype(float)), rel=1e-5)


@given(beliefs, st.floats(0, 3))
def test_with_known_variances_the_shares_are_the_networks_own(seen, prior_precision):
    belief = Belief.from_observation(seen)
    belief = belief._replace(precisions=belief.precisions + prior_precision)
    shares = looked_at(belief.to_observation(), load_weights(SHIPPED_STEERED).arrays["steering"], known=True)[0]
    assert shares == pytest.approx(softmax(network_scores(belief, True)), abs=3e-4)


@given(beliefs, st.integers(0, 1000), st.sampled_from([0, 30, 9000]))
def test_the_settings_do_what_the_model_card_says(seen, seed, remaining):
    settings = Settings(*np.random.default_rng(seed).normal(0, 0.3, len(Settings._fields)))
    means, _, noise, n, _ = Belief.from_observation(seen)
    variances, (second, best) = noise / n, np.argsort(means)[-2:]
    unit = variances[best] + variances[second]
    weights = ((variances + unit / 2) / (variances + unit / 2 + (means - means[best]) ** 2)) ** 2 * (n + 1) / (n + 5)
    pooled = np.average(noise, weights=weights)
    worth = np.where(noise < pooled, 10 * np.exp(settings.pooling_up), 2 * np.exp(settings.pooling_down))
    inflation = np.exp(settings.inflation + 2 * settings.early_inflation / np.sqrt(n))
    corrected = inflation * ((n - 1) * noise + worth * pooled) / (n - 1 + worth)
    found = looked_at(observation(means, n, noise**0.5, remaining), constant(settings))[0]

    if remaining == 0:
        doubts = [np.sqrt(corrected / n / unit), np.sqrt(pooled / n / unit), np.log(corrected / pooled) / 2]
        doubts = [*(x / (1 + abs(x) / 4) for x in doubts), -np.log(n) / 2, means < means[best]]
        expected = (means - means[best]) / unit**0.5 - np.array(settings[FIRST_FINAL:]) @ doubts
        assert found == pytest.approx(expected, abs=1e-4)
        return
    shown = Belief(means - settings.caution * np.sqrt(corrected / n), n / corrected, corrected, n, remaining)
    columns = dict(zip(FEATURES, described(shown, False)[0].numpy().T, strict=True))
    wanted = np.exp(settings.warm_up) * np.sqrt((n.sum() + remaining) / len(n))
    scores = np.exp(settings.sharpness) * network_scores(shown, False)
    scores += 5 * np.exp(settings.urgency) * np.log(wanted / n).clip(0) + settings.leading * (
        shown.means == shown.means.max()
    )
    scores += sum(getattr(settings, name) * columns[name] for name in columns.keys() & Settings._fields)
    assert found == pytest.approx(softmax(scores), abs=5e-4)


def test_the_situation_shows_ties_tails_and_unlike_variances():
    def situation(means, noise_std):
        return looked_at(observation(means, 20, noise_std), neutral_steering())[1]

    plain, rising = situation([0, 0.1, 0.2, 0.3], 1), situation(range(-4, 1), [0.1, 0.4, 1, 3, 9])
    falling = situation(range(-4, 1), [9, 3, 1, 0.4, 0.1])
    assert plain.time == pytest.approx(1 - 200 / 180)
    assert (plain.disparity, plain.evidence, plain.slope, plain.ties) == pytest.approx((-1, -1, 0, 0), abs=0.01)
    assert min(rising.slope, rising.good_tail, rising.leaders_noise, rising.evidence) > 0 == rising.bad_tail
    assert min(-falling.slope, falling.bad_tail, -falling.leaders_noise) > 0 == falling.good_tail
    assert situation([0, 1, 1, 0], 1).ties == 1


def test_one_noisy_arm_is_not_taken_for_a_long_tail():
    means = [-2, 0, 0.1, 0.2, 0.3]
    lone, trend = (
        looked_at(observation(means, 20, noise_std), neutral_steering())[1]
        for noise_std in ([5, 1, 1, 1, 1], [5, 4, 2, 1, 0.5])
    )
    assert (lone.slope, lone.bad_tail) == pytest.approx((0, 0), abs=0.01)
    assert lone.odd_one > 1 > -trend.slope > 0 == trend.odd_one


def test_a_setting_is_linear_in_the_situation_and_ties_get_their_bonus():
    seen, steering = observation([0, 1, 1, 0.9], [9, 20, 30, 9]), neutral_steering()
    steering[Situation._fields.index("ties"), Settings._fields.index("tied")] = np.log(3)
    plain = looked_at(seen, neutral_steering())[0]
    assert looked_at(seen, steering)[0] == pytest.approx(softmax(np.log(plain * [1, 3, 3, 1])), abs=1e-4)


@given(beliefs, st.sampled_from([(1e9, 1), (0, 1e-9), (-50, 1e6)]))
def test_location_and_scale_do_not_matter(seen, change):
    (shift, scale), belief = change, Belief.from_observation(seen)
    moved = observation(shift + scale * belief.means, belief.counts, scale * belief.noise_variances**0.5)
    steering = load_weights(SHIPPED_STEERED).arrays["steering"]
    assert looked_at(moved, steering)[0] == pytest.approx(looked_at(seen, steering)[0], abs=5e-4)


@given(st.integers(0, 10**6), st.integers(2, 30), st.booleans())
def test_extreme_beliefs_give_proper_shares(seed, k, known):
    rng = np.random.default_rng(seed)
    counts = np.rint(10 ** rng.uniform(0.3, 8, k))
    seen = observation(rng.normal(size=k) * 10 ** rng.uniform(-14, 17, k), counts, 10 ** rng.uniform(-14, 17, k))
    assert looked_at(seen, load_weights(SHIPPED_STEERED).arrays["steering"], known)[0].sum() == pytest.approx(
        1, abs=1e-4
    )


@pytest.mark.parametrize("k", [7, 90])
def test_any_part_of_a_stretch_follows_the_shares(k):
    problem = make_problem(num_alternatives=k, budget=100_000, initial_samples=100)
    env, policy, counts = RankingSelectionEnv(problem), make_policy("learned-v2", looks=4, problem=problem), np.zeros(k)
    seen = env.reset(seed=0)[0]
    shares = looked_at(seen, neutral_steering(), known=True)[0]
    for taken in range(1, 400):
        counts[action := policy.predict(seen)[0]] += 1
        seen = env.step(action)[0]
        assert np.abs(counts - taken * shares).max() < 2


@pytest.mark.parametrize(
    "source",
    [
        Replay({i: [0, 1] for i in range(8)}, {i: [120 - i, 1 + i % 5] for i in range(8)}),
        Replay({i: [0, 2, 30] for i in range(6)}, {i: [80, 9 + i, 1 + i / 3] for i in range(6)}),
    ],
    ids=["rare events", "mostly zero"],
)
def test_the_shipped_steering_beats_the_first_version_on_real_shapes(source):
    problem = make_problem(source=source, budget=1200)
    assert_lower(
        *(evaluate(name, problem, replications=1500, curve_budgets=[]) for name in ("learned-v2", "learned-v1"))
    )


def test_the_shipped_weights_carry_the_default_recipe_and_the_first_network():
    shipped = load_weights(SHIPPED_STEERED)
    assert dataclasses.asdict(SteeringRecipe(threads=shipped.recipe["threads"])).items() <= shipped.recipe.items()
    assert all(np.array_equal(shipped.arrays[name], NETWORK[name]) for name in NETWORK)


def test_weights_of_the_first_format_act_as_they_did():
    problem = make_problem(means=[0.3, 0.5, 0.5], distribution="bernoulli", budget=20)
    stored = pickle.loads(pickle.dumps(make_policy("learned", weights=str(SHIPPED))))
    first, second = (evaluate(each, problem, replications=300) for each in (stored, "learned-v1"))
    assert_same_bits(dataclasses.replace(first, policy="learned-v1"), second)
    with pytest.raises(InputError, match="Run them as learned"):
        make_policy("learned-v1", weights=SHIPPED_STEERED)


def test_damaged_steering_is_refused(tmp_path):
    save_weights(tmp_path / "w.npz", Weights(NETWORK | {"steering": np.zeros((2, 2), np.float32)}, {}))
    with pytest.raises(InputError, match="steering must hold"):
        make_policy("learned", weights=tmp_path / "w.npz")


def test_a_board_of_the_first_release_goes_on_with_the_first_version(tmp_path):
    folder = shutil.copytree(SAMPLES / "learned-board-v1", tmp_path / "board")
    problem = make_problem(means=[0, 0.5, 1], known_variance=False, budget=16, name="three")
    (stored,) = load_leaderboard(folder).results
    for _ in range(2):
        with pytest.warns(UserWarning, match="now called learned-v1"):
            (resumed,) = leaderboard(["learned"], problem, replications=40, out=folder).results
        assert (resumed.policy, resumed.allocation.tolist()) == ("learned", stored.allocation.tolist())
    fresh = [leaderboard(["learned"], problem, replications=40, out=tmp_path / "new").results[0] for _ in range(2)]
    assert fresh[0].allocation.tolist() == fresh[1].allocation.tolist() != stored.allocation.tolist()


def test_a_journal_of_the_first_release_ends_as_it_would_have(tmp_path):
    lines = (SAMPLES / "learned-journal-v1.jsonl").read_text().splitlines(keepends=True)
    (path := tmp_path / "journal.jsonl").write_text("".join(lines[:40]))
    select(lambda design, rng: rng.normal(design, 2), [0.0, 0.5, 1.0, 1.2], 80, journal=path)
    assert path.read_text() == "".join(lines)


def lucky_newcomer(policy, paired=False):
    selector = Selector(["steady", "lucky", "poor"], 200, policy=policy, paired=paired)
    for name, mean, count in (("steady", 1, 190), ("lucky", 1.02, 6), ("poor", -5, 4)):
        for number in range(count):
            selector.tell(name, mean + (-1) ** (number // (1 + (name == "steady"))) * (number < 188), number + 1)
    return selector.result()


@pytest.mark.parametrize("paired", [False, True])
@pytest.mark.usefixtures("classic_by_default")
def test_select_goes_by_the_posterior_and_keeps_the_policys_own_pick(paired):
    choice = lucky_newcomer("learned", paired)
    assert (choice.best, choice.best_by_mean, choice.table["alternative"].iloc[0]) == ("lucky", "lucky", "lucky")
    assert choice.pcs == pytest.approx(choice.probabilities[1]) == pytest.approx(0.52, abs=0.06)
    assert choice.names[choice.picks.by_policy] == "steady"
    assert "steady" not in "".join(choice.notes)
    assert (lucky_newcomer("kg", paired).best, lucky_newcomer("kg", paired).picks) == ("lucky", None)


def test_an_elimination_rules_survivor_is_shown_beside_the_best_mean():
    choices = [
        select(lambda d, rng: rng.normal(), range(8), 80, policy="sequential-halving", seed=s) for s in range(20)
    ]
    assert all(choice.best == choice.means.argmax() for choice in choices)
    differing = [choice for choice in choices if choice.picks.by_policy != choice.best_index]
    assert differing
    assert all("itself would select" in choice.notes[0] for choice in differing)
