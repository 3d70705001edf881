"""Printing. No text is ever read as markup."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from io import TextIOWrapper
from threading import Lock

from rich import box
from rich.console import Console
from rich.progress import (
    BarColumn,
    MofNCompleteColumn,
    Progress,
    ProgressColumn,
    SpinnerColumn,
    TextColumn,
    TimeElapsedColumn,
    TimeRemainingColumn,
)
from rich.table import Table

from adrf_robust_dml.core.escaping import for_terminal

FOUND_A_PROBLEM = 1
BAD_INPUT = 2
INTERRUPTED = 130  # The shell's code for SIGINT.
_GUTTER = 3  # Between a table's columns.
_LOG_WIDTH = 240  # A log has no edge, so its tables are not folded.
# Our choices: a log hears nothing of quick work, and gets two lines a minute from long work.
_FIRST_LOG_SECONDS = 5
_LATER_LOG_SECONDS = 30


def _console(stderr: bool = False) -> Console:
    console = Console(stderr=stderr, markup=False, highlight=False, emoji=False)
    if not console.is_terminal:
        console.width = _LOG_WIDTH
    return console


def _printable(text: str, console: Console) -> str:
    return for_terminal(text).encode(console.encoding, "replace").decode(console.encoding)


def say(text: str = "") -> None:
    """Print a line of results, on standard output."""
    console = _console()
    console.print(_printable(text, console), soft_wrap=True)


def complain(text: str) -> None:
    """Print a line about the run itself, on standard error."""
    console = _console(stderr=True)
    console.print(_printable(text, console), soft_wrap=True)


def tolerate_any_character() -> None:
    """Print ? for what the output's encoding lacks. On Windows a pipe has a small code page."""
    if isinstance(sys.stdout, TextIOWrapper) and sys.stdout.errors == "strict":
        sys.stdout.reconfigure(errors="replace")


def print_file(text: str) -> None:
    """Print text that is meant to be saved: as UTF-8, whatever the console's encoding."""
    if isinstance(sys.stdout, TextIOWrapper):
        sys.stdout.flush()
        sys.stdout.buffer.write(text.encode())
    else:
        sys.stdout.write(text)


def print_table(header: list[str], body: list[list[str]], labels: int) -> None:
    """The first ``labels`` columns are text and the rest are numbers, in blocks that fit."""
    console = _console()
    widths = [max(map(len, column)) + _GUTTER for column in zip(header, *body, strict=True)]
    for end in range(labels + 1, len(header)):
        if sum(widths[: end + 1]) - _GUTTER > console.width:
            print_table(header[:end], [row[:end] for row in body], labels)
            rest = [row[:labels] + row[end:] for row in (header, *body)]
            say()
            print_table(rest[0], rest[1:], labels)
            return
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for k, name in enumerate(header):
        justify = "left" if k < labels else "right"
        table.add_column(_printable(name, console), justify=justify, overflow="fold")  # type: ignore[arg-type]
    for row in body:
        table.add_row(*(_printable(cell, console) for cell in row))
    console.print(table)


def _progress(*columns: ProgressColumn) -> Progress:
    console = _console(stderr=True)
    title = TextColumn("{task.description}", markup=False)
    quiet = not console.is_terminal
    spinner = SpinnerColumn("dots" if console.encoding.startswith("utf") else "line")
    return Progress(spinner, title, *columns, console=console, transient=True, disable=quiet)


def _progress_in_a_log(title: str) -> Callable[[int, int], None]:
    due = time.monotonic() + _FIRST_LOG_SECONDS
    lock = Lock()  # Each worker's thread reports its own fits.

    def advance(done: int, total: int) -> None:
        nonlocal due
        with lock:
            if done < total and time.monotonic() >= due:
                due = time.monotonic() + _LATER_LOG_SECONDS
                complain(f"{title}: {done:,} of {total:,} done...")

    return advance


@contextmanager
def progress_bar(title: str) -> Iterator[Callable[[int, int], None]]:
    """Yield a function of (done, total), which moves a bar or, in a log, adds a rare line."""
    bar = _progress(BarColumn(), MofNCompleteColumn(), TimeRemainingColumn(), TextColumn("left"))
    if bar.disable:
        yield _progress_in_a_log(title)
        return
    task = bar.add_task(for_terminal(title), total=None)

    def advance(done: int, total: int) -> None:
        bar.update(task, completed=done, total=total)
        bar.start()  # Not sooner: it draws from a thread, and workers cannot be forked beside one.

    try:
        yield advance
    finally:
        bar.stop()


class Stage:
    """Call it with the name of the work that starts. Logs hear of it only when asked."""

    def __init__(self, progress: Progress, first: str) -> None:
        self._progress = progress
        self._task = progress.add_task(first)
        self.also_in_logs = False

    def __call__(self, name: str) -> None:
        self._progress.update(self._task, description=name)
        if self.also_in_logs and self._progress.disable:
            complain(f"{name}...")


@contextmanager
def stages(first: str) -> Iterator[Stage]:
    """Show a spinner on a terminal, named ``first`` until the yielded ``Stage`` renames it."""
    with _progress(TimeElapsedColumn()) as progress:
        yield Stage(progress, first)
