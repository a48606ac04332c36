"""The command line, with a way to catch it in the act: `paused_sefra.py WHERE ARGUMENT...`.

In a stage, it prints "here" once the stage has written its files, and waits for its input to
close. In `sampling` it prints "here" and goes on, and prints "sampled" if it gets to the end.
"""

import select
import sys
from importlib import import_module

from sefra_cli.cli.main import main
from sefra_cli.cli.terminal import ProgressDisplay


def pause_in(stage):
    module = import_module(f"sefra_cli.methods.sefra.{stage}")
    run = module.run

    def run_and_pause(context):
        run(context)
        print("here", flush=True)
        # In short waits: one long read would miss a signal that came just before it began.
        while not select.select([sys.stdin], [], [], 0.05)[0]:
            pass

    module.run = run_and_pause


def announce_sampling():
    advanced, said = ProgressDisplay.advanced, set()

    def announce(self, task, done, total):
        word = "sampled" if done == total else "here"
        if task == "sampling" and word not in said:
            said.add(word)
            print(word, file=sys.__stdout__, flush=True)
        advanced(self, task, done, total)

    ProgressDisplay.advanced = announce


if __name__ == "__main__":
    where = sys.argv.pop(1)
    if where == "sampling":
        announce_sampling()
    else:
        pause_in(where)
    main()
