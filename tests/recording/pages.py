"""The rows that tests have recorded, and the tables of the validation pages that show them.

`python -m tests.recording.pages [FILE...]` adds the rows of other copies of the data file, rewrites
the tables, and lists the tests that have recorded nothing yet.
"""

import json
import re
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
DATA = "tests/recording/rows.json"
# A page gives each table's name and headings. What follows, up to the end mark, is generated.
TABLE = re.compile(r"^<!-- recorded ([\w-]+): ([^\n]*) -->\n.*?^<!-- end -->$", re.M | re.S)
NOT_MEASURED = "These figures have not been measured yet. `make validation` measures them."


def read(path):
    """Return, for each test function, its cases in order. A case has its rows and its outcome."""
    return json.loads(path.read_text(encoding="utf-8"))


def tests_that_record(root=ROOT):
    """Return the test functions that use the `record` fixture, in the order of their files."""
    return [
        f"{path.relative_to(root).as_posix()}::{name}"
        for path in sorted(root.glob("tests/**/test_*.py"))
        for name in re.findall(r"^def (test_\w+)\([^)]*\brecord\b", path.read_text("utf-8"), re.M)
    ]


def line(cells):
    return "| " + " | ".join(" ".join(cell.split()).replace("|", r"\|") for cell in cells) + " |"


def table(name, headings, recorded, order):
    """Return a table, in which each row has the number of the command that makes it."""
    lines, commands = [], []
    for test in order:
        cases = recorded.get(test, {}).values()
        rows = [cells for case in cases for where, *cells in case["rows"] if where == name]
        if not rows:
            continue
        number = len(commands) + 1
        has_failed = not all(case["passed"] for case in cases)
        warning = " **This test failed when it was last run.**" if has_failed else ""
        commands.append(f"{number}. `make validation TESTS={test}`{warning}")
        for cells in rows:
            if len(cells) != len(headings):
                raise ValueError(f"{test} gave {cells} for the headings {headings}.")
            lines.append(line([*cells, str(number)]))
    if not lines:
        return NOT_MEASURED
    top = [line([*headings, "Command"]), line(["---"] * (len(headings) + 1))]
    return "\n".join([*top, *lines, "", *commands])


def pages(recorded, root=ROOT):
    """Return the text that each validation page should have."""
    order = tests_that_record(root)

    def filled(match):
        name, headings = match.groups()
        body = table(name, headings.split(" | "), recorded, order)
        return f"<!-- recorded {name}: {headings} -->\n\n{body}\n\n<!-- end -->"

    paths = sorted(root.glob("docs/validation*.md"))
    return {path: TABLE.sub(filled, path.read_text(encoding="utf-8")) for path in paths}


def save(recorded, root=ROOT):
    """Write the data file and the pages, without the rows of tests that no longer exist."""
    kept = {test: recorded[test] for test in tests_that_record(root) if test in recorded}
    (root / DATA).write_text(json.dumps(kept, indent=1, ensure_ascii=False) + "\n", "utf-8")
    for path, text in pages(kept, root).items():
        path.write_text(text, encoding="utf-8")


if __name__ == "__main__":
    merged = read(ROOT / DATA)
    for other in sys.argv[1:]:
        merged |= read(Path(other))
    save(merged)
    for unmeasured in tests_that_record():
        if unmeasured not in merged:
            print("not measured:", unmeasured)
