import contextlib
import json
import subprocess
import sys

from distributed import Client

from helpers import wait_until


@contextlib.contextmanager
def local_cluster(folder):
    """A real scheduler and two workers of two threads, on 127.0.0.1. Yields a client and the workers' processes."""
    file = folder / "scheduler.json"

    def start(*arguments):
        command = [sys.executable, "-m", "dask", *arguments, "--host", "127.0.0.1", "--no-dashboard"]
        command += ["--dashboard-address", "127.0.0.1:0", "--scheduler-file", str(file)]
        return subprocess.Popen(command, cwd=folder, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)

    processes = [start("scheduler", "--port", "0")]
    try:
        wait_until(lambda: file.exists() and file.read_text().rstrip().endswith("}"))
        processes += [start("worker", "--nthreads", "2", "--no-nanny") for _ in range(2)]
        with Client(json.loads(file.read_text())["address"], set_as_default=False) as client:
            client.wait_for_workers(2, timeout=120)
            yield client, processes[1:]
    finally:
        for process in processes:
            process.kill()
            process.wait()
