import io

from rich.console import Console

from sefra_cli.cli import terminal
from sefra_cli.core.results import StageState


def fitting(is_terminal, quiet=False):
    console = Console(file=io.StringIO(), force_terminal=is_terminal, width=80, color_system=None)
    display = terminal.ProgressDisplay(console, quiet, poll=lambda: None)
    display.started(StageState(stage="fit", state="missing"))
    return display


def shown(display):
    console = Console(file=io.StringIO(), width=80)
    console.print(display.bar.get_renderable())
    return console.file.getvalue()


def test_a_bar_shows_a_percentage_only_for_a_task_of_known_size():
    display = fitting(is_terminal=True)
    try:
        display.advanced("sampling [b]", 1, 4)
        assert shown(display).startswith("fit      sampling [b]")
        assert "25%" in shown(display)
        display.advanced("sampling", 4, 4)
        display.advanced("checking the fit", 0, None)
        assert "%" not in shown(display)
        assert not display.bar.finished  # which would stop its clock
    finally:
        display.stop()


def test_a_log_gets_a_plain_line_now_and_then(monkeypatch):
    now = [0]
    monkeypatch.setattr(terminal.time, "monotonic", lambda: now[0])
    display = fitting(is_terminal=False)
    for now[0] in range(40):
        display.advanced("sampling", now[0], 100)
    assert display.console.file.getvalue() == "fit      sampling 16%\nfit      sampling 32%\n"


def test_quiet_shows_no_bar():
    display = fitting(is_terminal=True, quiet=True)
    display.advanced("sampling", 1, 4)
    display.stop()
    assert display.console.file.getvalue() == ""
