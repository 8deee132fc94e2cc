"""An environment's observation space, with its marks."""

from typing import Any

from gymnasium import Space

from rs_gym.episodes.compiled import Episodes
from rs_gym.marks import Marks, marked
from rs_gym.observation import observation_space
from rs_gym.problems.answers import answers_in


def marked_space_of(episodes: Episodes, stages: int | None) -> Space[Any]:
    problem = episodes.problem
    marks = Marks(
        answers=answers_in(episodes.drawn_from),
        is_padded=episodes.is_padded,
        selects=problem.selection == "agent",
        stages=stages,
        objectives=problem.num_objectives,
        initial_samples=problem.initial_samples,
    )
    return marked(observation_space(episodes.width, problem.num_outputs if problem.question else None), marks)
