"""What the fuzz tests share. SEFRA_FUZZ multiplies the number of examples."""

import os
import signal
from contextlib import contextmanager

import pytest
from hypothesis import HealthCheck, Phase, settings
from hypothesis import strategies as st

from sefra_cli import InputError

# Even choices: a short run of Hypothesis's own would keep to the first few of a long list.
RANDOM = st.randoms(use_true_random=True)
NUMBERS = ["0", "-1", "1", "2", "0.5", "-0", "1e-320", "1e308", "1e999", "nan", "inf", "9" * 30]
ODD = ["", " ", "x", "NA", "²", "٣", "\uff11", "\u200b", "\0", "%s{0}", "(", "9" * 5000, "a" * 300]
TIMES = ["1000", "2999", "2016/17", "2999/00", "1900-01-01", "2199-12-31", "2015-02-30", "24:00"]
WORDS = [*NUMBERS, *ODD, *TIMES]


def fuzz(examples):
    return settings(
        max_examples=max(1, round(examples * float(os.environ.get("SEFRA_FUZZ") or 1))),
        derandomize=True,
        database=None,
        deadline=None,
        phases=[Phase.explicit, Phase.generate],
        suppress_health_check=list(HealthCheck),
    )


def texts(*pieces):
    """Any text, and text made of the pieces of a grammar."""
    joined = st.lists(st.sampled_from(pieces), max_size=10).map("".join)
    return st.text(max_size=20) | st.sampled_from(WORDS) | joined


@contextmanager
def within(seconds):
    """Counts processor time, so that a busy computer does not look like a hang."""
    if not hasattr(signal, "setitimer"):
        yield
        return
    previous = signal.signal(signal.SIGPROF, lambda *_: pytest.fail(f"no end in {seconds} s"))
    signal.setitimer(signal.ITIMER_PROF, seconds)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)
        signal.signal(signal.SIGPROF, previous)


@contextmanager
def taken_or_refused(case, seconds=10):
    try:
        with within(seconds):
            yield
    except InputError as error:
        assert error.problems, case
        assert all(each.where and each.cause and each.remedy for each in error.problems), case
    except BaseException as error:
        error.add_note(f"The case: {case!r:.500}")
        raise
