"""The `record` fixture. With SEFRA_RECORD=1, its rows go to the validation pages."""

import os

import pytest

from tests.recording import pages


def is_recording():
    return os.environ.get("SEFRA_RECORD", "0") not in ("", "0")


@pytest.fixture
def record(request):
    """`record(table, *cells)` adds a row to that table of the validation pages.

    Call it before the assertions, so that a figure which fails them is shown too.
    """
    node, rows = request.node, []
    if is_recording():
        name, file = node.originalname, node.path.relative_to(request.config.rootpath).as_posix()
        siblings = node.parent.collect()
        cases = [each.name for each in siblings if getattr(each, "originalname", "") == name]
        found = {"test": f"{file}::{name}", "case": node.name, "cases": cases, "rows": rows}
        node.user_properties.append(("recorded", found))  # xdist sends these with the outcome

    def add(table, *cells):
        rows.append([table, *map(str, cells)])
        print(pages.line(rows[-1]))

    return add


class Recorder:
    """Replaces the rows of each case that ran. A case that was skipped keeps its rows."""

    def __init__(self):
        self.results = []

    def pytest_runtest_logreport(self, report):
        found = dict(report.user_properties).get("recorded")
        was_skipped = report.skipped and not hasattr(report, "wasxfail")  # a known miss is shown
        if found and report.when == "call" and not was_skipped:
            self.results.append((found, not report.failed))

    def pytest_sessionfinish(self, session):
        root = session.config.rootpath
        recorded = pages.read(root / pages.DATA)
        for found, passed in self.results:
            cases = recorded.get(found["test"], {})
            cases[found["case"]] = {"passed": passed, "rows": found["rows"]}
            recorded[found["test"]] = {
                name: cases[name] for name in found["cases"] if name in cases
            }
        pages.save(recorded, root)


def pytest_configure(config):
    config.addinivalue_line("markers", "records: uses the `record` fixture (set automatically)")
    if is_recording() and not hasattr(config, "workerinput"):
        config.pluginmanager.register(Recorder())


def pytest_itemcollected(item):
    if "record" in item.fixturenames:
        item.add_marker("records")
