"""Jobs give the same results wherever they run, and a copy that fails loses none."""

import os
import sys

import pytest

from adrf_robust_dml.presentation import forking
from adrf_robust_dml.presentation.figures import draw_all, one_panel

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks")


@pytest.fixture
def _two_processes(monkeypatch):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: {0, 1})
    with forking.allowed():
        yield


def in_both_processes(in_the_copy):
    """The results of two jobs. The parent's waits until the copy has taken the other."""
    parent, (waiting, started) = os.getpid(), os.pipe()
    copy_may_go, parent_started = os.pipe()

    def job():
        if os.getpid() == parent:
            os.write(parent_started, b".")
            os.read(waiting, 1)
            return "parent"
        os.write(started, b"..")
        os.read(copy_may_go, 1)
        return in_the_copy()

    results = forking.results_of([job, job])
    for end in (waiting, started, copy_may_go, parent_started):
        os.close(end)
    return sorted(results)


def test_a_users_program_is_never_forked(monkeypatch):
    monkeypatch.setattr(os, "fork", pytest.fail)
    assert forking.results_of([os.getpid] * 3) == [os.getpid()] * 3


@pytest.mark.usefixtures("_two_processes")
def test_a_copy_shares_the_jobs():
    assert in_both_processes(lambda: "copy") == ["copy", "parent"]


@pytest.mark.usefixtures("_two_processes")
@pytest.mark.parametrize("failure", [lambda: 1 / 0, lambda: os._exit(1)])
def test_the_job_of_a_copy_that_fails_is_done_again(failure):
    assert in_both_processes(failure) == ["parent", "parent"]


@pytest.mark.usefixtures("_two_processes")
def test_the_order_holds_even_if_the_system_refuses_a_process(monkeypatch):
    def refuse():
        raise BlockingIOError

    jobs = [lambda k=k: k for k in range(300)]
    assert forking.results_of(jobs) == list(range(300))
    monkeypatch.setattr(os, "fork", refuse)
    assert forking.results_of(jobs) == list(range(300))


@pytest.mark.usefixtures("_two_processes")
def test_a_figure_is_the_same_whichever_process_draws_it():
    alone, *shared = (one_panel(lambda axes: axes.plot([0, 1], [2, 5])) for _ in range(3))
    draw_all(shared)
    for kind in ("png", "pdf", "svg"):
        assert {figure.file(kind) for figure in shared} == {alone.file(kind)}
