"""A real Dask scheduler with two worker processes, on this machine."""

import subprocess
import sys
import time
from contextlib import contextmanager

from sefra_cli.pipeline.progress import Listener


class At(Listener):
    """Does something once, when a task is part done."""

    def __init__(self, task, done, act):
        self.when, self.act, self.seen = (task, done), act, []

    def advanced(self, task, done, total):
        self.seen.append((task, done))
        if (task, done) == self.when:
            self.act()


@contextmanager
def cluster(folder):
    import distributed

    def start(*words):
        shared = ["--scheduler-file", str(folder / "scheduler.json"), "--host", "127.0.0.1"]
        command = [sys.executable, "-m", "dask", *words, *shared, "--no-dashboard"]
        return subprocess.Popen(command, cwd=folder, stderr=subprocess.DEVNULL)

    processes = [start("scheduler", "--port", "0", "--dashboard-address", "127.0.0.1:0")]
    processes += [start("worker", "--nthreads", "1", "--no-nanny") for _ in range(2)]
    try:
        deadline = time.monotonic() + 60
        while not (folder / "scheduler.json").exists() and time.monotonic() < deadline:
            time.sleep(0.1)
        with distributed.Client(scheduler_file=str(folder / "scheduler.json")) as client:
            client.wait_for_workers(2, timeout=60)
            yield client, processes[1:]
    finally:
        for each in processes:
            each.kill()
            each.wait()
