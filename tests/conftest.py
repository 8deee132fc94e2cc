import os

import pytest
from hypothesis import HealthCheck, settings

# The test workers already fill the cores.
os.environ.setdefault("OMP_NUM_THREADS", "1")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

# No test may reach the public address, or see real data that this machine has kept.
os.environ["RS_GYM_DATA_MIRROR"] = os.environ["RS_GYM_DATA_DIR"] = os.path.join(os.devnull, "no data")  # noqa: PTH118

settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, max_examples=40, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Runs the command in this process, in an empty folder, and returns (status, stdout, stderr)."""
    import sys
    import warnings

    from rs_cli.app import main

    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))

    def run(*arguments):
        words = [str(word) for word in arguments]
        monkeypatch.setattr(sys, "argv", ["rs-gym", *words])
        capsys.readouterr()
        with warnings.catch_warnings(), pytest.raises(SystemExit) as stopped:
            main()
        return (stopped.value.code or 0, *capsys.readouterr())

    return run


@pytest.fixture
def classic_by_default(monkeypatch):
    """For tests of the classic belief's own formulas, through `select`, `Selector` and `next`."""
    from rs_gym.beliefs import tracking

    monkeypatch.setattr(tracking, "usual_belief", lambda runs: tracking.Classic())
