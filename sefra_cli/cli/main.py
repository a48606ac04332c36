"""The `sefra` command: a thin skin over `sefra_cli.api`.

Commands import what they need when they run, so that `--help` stays fast.
"""

from typing import Any

import click

import sefra_cli
from sefra_cli.cli.session import EXIT_FAILED_CHECKS, session
from sefra_cli.core.stages import STAGES, VALIDATE

_CONFIG = click.argument("config", type=click.Path())
_RUN_DIR = click.option(
    "--run-dir", type=click.Path(), metavar="DIR", help="Where results go. [default: runs/NAME]"
)
_SET = click.option(
    "--set",
    "overrides",
    multiple=True,
    metavar="KEY.PATH=VALUE",
    help="Change a config key for this run. You may give several.",
)
_FORCE = click.option("--force", is_flag=True, help="Run even if the result is up to date.")
_QUIET = click.option(
    "--quiet", "-q", is_flag=True, help="Print only errors and failed checks on stderr."
)
_JSON = click.option("--json", "as_json", is_flag=True, help="Print the result as JSON.")
_SCHEDULER = click.option(
    "--scheduler",
    metavar="ADDRESS",
    envvar="SEFRA_SCHEDULER",
    help="Send work to the Dask scheduler at this address.",
)
_JOBS = click.option(
    "--jobs",
    "-j",
    type=click.IntRange(1),
    metavar="N",
    help="Use at most N local processes. [default: one for each core]",
)


class _CommandsInOrder(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(self.commands)


@click.group(cls=_CommandsInOrder, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(sefra_cli.__version__, prog_name="sefra")
def main() -> None:
    """Estimate how many protected animals fishing kills, and the risk to their population.

    \b
    To start:
      sefra init sea_lion demo
      sefra run demo/sea_lion.yaml

    Exit codes: 0 done; 2 bad config or input; 3 the fit failed its checks; 130 or 143 on a
    signal; 1 a bug in sefra.
    """


def _add_run_command(name: str, stage: str | None, summary: str, more: str = "") -> None:
    @main.command(name, help=f"{summary}\n\n{more}", short_help=summary)
    @_CONFIG
    @_RUN_DIR
    @_SET
    @_FORCE
    @_SCHEDULER
    @_JOBS
    @_QUIET
    @_JSON
    def command(config: str, quiet: bool, as_json: bool, **options: Any) -> None:
        with session(quiet, as_json) as terminal:
            with terminal.progress() as listener:
                if stage == VALIDATE:
                    result = sefra_cli.validate(config, listener=listener, **options)
                else:
                    result = sefra_cli.run(config, stage, listener=listener, **options)
            terminal.show_run(result)
        if result.verdict == "fail":
            raise SystemExit(EXIT_FAILED_CHECKS)


_add_run_command("run", None, "Run every stage that is out of date.")
for _stage, _summary in STAGES.items():
    _add_run_command(_stage, _stage, _summary, "Earlier stages run first if they are out of date.")
_add_run_command(
    VALIDATE,
    VALIDATE,
    "Simulate from the fit, refit, and report bias and coverage.",
    "Its settings are under `validation`, as in --set validation.replicates=50.",
)


@main.command()
@_CONFIG
@click.option("--run-dir", hidden=True)  # so that one set of options serves every command
@_SET
@_QUIET
@_JSON
def check(config: str, run_dir: str, overrides: list[str], quiet: bool, as_json: bool) -> None:
    """Validate a config and its inputs. Writes nothing."""
    with session(quiet, as_json) as terminal:
        with terminal.progress() as listener:
            result = sefra_cli.check(config, overrides=overrides, listener=listener)
        terminal.show_check(result, config)


@main.command()
@_CONFIG
@_RUN_DIR
@_SET
@_QUIET
@_JSON
def status(config: str, quiet: bool, as_json: bool, **options: Any) -> None:
    """Show each stage as fresh, missing, or stale and why."""
    with session(quiet, as_json) as terminal:
        terminal.show_status(sefra_cli.status(config, **options))


@main.command()
@click.argument("example", required=False)
@click.argument("directory", metavar="[DIR]", required=False, type=click.Path())
@click.argument("more_files", metavar="", nargs=-1, type=click.Path())
@click.option(
    "--from",
    "files",
    multiple=True,
    type=click.Path(),
    metavar="FILE...",
    help="Draft a config from your own files, in place of an example.",
)
@click.option(
    "--to", type=click.Path(), metavar="CONFIG", help="The draft's file. [default: draft.yaml]"
)
@click.option(
    "--method", metavar="NAME", help="The draft's method: sefra or capture_rate. [default: sefra]"
)
@_QUIET
@_JSON
def init(
    example: str | None,
    directory: str | None,
    more_files: tuple[str, ...],
    files: tuple[str, ...],
    to: str | None,
    method: str | None,
    quiet: bool,
    as_json: bool,
) -> None:
    """List the examples, copy one into DIR, or draft a config from your files."""
    if not files and (more_files or to or method):
        raise click.UsageError("Give an example and one folder, or --from FILE...")
    with session(quiet, as_json) as terminal:
        if files:
            # An option takes one value, so the files after the first arrive as arguments.
            named = [*files, *filter(None, (example, directory)), *more_files]
            draft = sefra_cli.draft(named, to or "draft.yaml", method=method or "sefra")
            terminal.show_draft(draft)
        elif example is None:
            terminal.show_examples(sefra_cli.examples())
        else:
            terminal.show_created(sefra_cli.init(example, directory or example))


@main.command()
@click.argument("run_dirs", metavar="RUN_DIR...", nargs=-1, required=True, type=click.Path())
@_QUIET
@_JSON
def compare(run_dirs: tuple[str, ...], quiet: bool, as_json: bool) -> None:
    """Show finished runs side by side."""
    with session(quiet, as_json) as terminal:
        comparison = sefra_cli.compare(run_dirs)
        terminal.show_comparison(comparison)
    if any(run.verdict == "fail" for run in comparison.runs):
        raise SystemExit(EXIT_FAILED_CHECKS)


@main.command()
@click.argument("run_dir", type=click.Path())
@click.argument("name", required=False)
@click.option(
    "--to", type=click.Path(), metavar="FILE", help="The CSV file. [default: STAGE_TABLE.csv]"
)
@_QUIET
@_JSON
def table(run_dir: str, name: str | None, to: str | None, quiet: bool, as_json: bool) -> None:
    """List a run's tables, or write one as CSV.

    NAME is such as groom/changes. Nothing is withheld, so the rows are confidential.
    """
    if to and not name:
        raise click.UsageError("Give the NAME of the table to write.")
    with session(quiet, as_json) as terminal:
        if name:
            terminal.show_exported(sefra_cli.export_table(run_dir, name, to))
        else:
            terminal.show_tables(sefra_cli.table_names(run_dir))


@main.command()
@click.argument("method", default="sefra")
def schema(method: str) -> None:
    """Print the JSON Schema of a method's config, for editors."""
    with session(quiet=False, as_json=False) as terminal:
        terminal.show_json(sefra_cli.schema(method))
