"""The command that refits one row of an experiment."""

import faulthandler
import traceback
from contextlib import suppress
from pathlib import Path
from typing import Annotated

import typer

from adrf_robust_dml.cli.output import FOUND_A_PROBLEM, INTERRUPTED, complain, print_table, say
from adrf_robust_dml.core.errors import InputError


def replay(
    folder: Annotated[Path, typer.Argument(help="An experiment's results, as results/mine.")],
    row: Annotated[
        int | None, typer.Option(help="A row of the main CSV. The first below the header is 1.")
    ] = None,
    failed: Annotated[bool, typer.Option("--failed", help="The first row that failed.")] = False,
    debug: Annotated[
        bool, typer.Option("--pdb", help="Open the debugger at an error, or at Ctrl-C.")
    ] = False,
) -> None:
    """Refit one row in this process, with its traceback. It runs the config's code again."""
    if failed == (row is not None):
        raise InputError("give either --row N or --failed")
    from adrf_robust_dml.harness.processes import prepare_to_fork

    prepare_to_fork()  # One thread, as in a worker, so that sums round as they did.
    from adrf_robust_dml.harness.evaluate import Evaluator
    from adrf_robust_dml.harness.replay import replaying

    with replaying(folder, row, complain) as (number, fit, recorded):
        say(f"Row {number}: " + ", ".join(f"{key} = {level}" for key, level in fit.factors.items()))
        if recorded.get("error"):
            say(f"In the run it failed: {recorded['error']}")
        with suppress(OSError, RuntimeError, ValueError, AttributeError):  # If stderr is no file.
            faulthandler.enable()
        evaluator = Evaluator()
        try:
            outcome = evaluator.or_raise(fit)
        except (Exception, SystemExit, KeyboardInterrupt) as error:
            for line in "".join(traceback.format_exception(error)).splitlines():
                complain(line)
            is_interrupt = isinstance(error, KeyboardInterrupt)
            complain(
                f"It {'stopped' if is_interrupt else 'failed'} in the stage {evaluator.stage}."
            )
            if debug:
                import pdb

                pdb.post_mortem(error.__traceback__)
            raise typer.Exit(INTERRUPTED if is_interrupt else FOUND_A_PROBLEM) from None
    say("It succeeded.")
    body = [
        [name, recorded.get(name, ""), value if isinstance(value, str) else f"{value:.8g}"]
        for name, value in outcome.values.items()
        if value == value or recorded.get(name)  # Not those that are blank in both.
    ]
    print_table(["", "in the run", "now"], body, labels=1)
