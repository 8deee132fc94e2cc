"""An environment's observation space, with its marks."""

from typing import Any

from gymnasium import Space

from rs_gym.episodes.compiled import Episodes
from rs_gym.marks import Marks, marked
from rs_gym.observation import observation_space
from rs_gym.problems.answers import answers_in


def marked_space_of(episodes: Episodes, stages: int | None) -> Space[Any]:
    marks = Marks(answers_in(episodes.drawn_from), episodes.is_padded, episodes.problem.selection == "agent", stages)
    return marked(observation_space(episodes.width), marks)
