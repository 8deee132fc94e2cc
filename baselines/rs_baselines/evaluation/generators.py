"""The global random generators, lent to a user's policy for one chunk and then put back as they were."""

import contextlib
import random
import sys
import threading
from collections.abc import Iterator
from typing import Any

import numpy as np
from gymnasium import Space

# A user may evaluate on several threads, which share these generators.
_lent = threading.RLock()


@contextlib.contextmanager
def seeded_globals(seed: int, actor: Any) -> Iterator[None]:
    """Seeds Python's, NumPy's and torch's generators, and that of the actor's action space."""
    with _lent, contextlib.ExitStack() as restore:
        restore.callback(random.setstate, random.getstate())
        random.seed(seed)
        restore.callback(np.random.set_state, np.random.get_state())  # noqa: NPY002
        np.random.seed(divmod(seed, 2**32))  # noqa: NPY002
        if isinstance(space := getattr(actor, "action_space", None), Space):
            restore.callback(setattr, space, "_np_random", space._np_random)
            space.seed(seed)
        if torch := sys.modules.get("torch"):
            on_devices = torch.cuda.default_generators if torch.cuda.is_initialized() else ()
            for generator in (torch.default_generator, *on_devices):
                restore.callback(generator.set_state, generator.get_state())
                generator.manual_seed(seed)
        yield
