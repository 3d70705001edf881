"""The process in which fits run: pickled fits come in on stdin and outcomes go out on stdout."""

import gc
import os
import pickle
import sys
from contextlib import suppress
from queue import SimpleQueue
from threading import Thread
from typing import Any, BinaryIO


def _listen(requests: BinaryIO, inbox: SimpleQueue[Any]) -> None:
    """End this process once the run has gone, even in the middle of a fit."""
    with suppress(EOFError, OSError, pickle.UnpicklingError):
        while True:
            inbox.put(pickle.load(requests))
    os._exit(0)


def serve() -> None:
    """Answer each fit with its outcome, and each function with its value, until the run ends."""
    requests = os.fdopen(os.dup(0), "rb")
    replies = os.fdopen(os.dup(1), "wb")
    # Whatever a plug-in reads or prints must not touch the messages.
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    sys.stdout = sys.stderr
    inbox: SimpleQueue[Any] = SimpleQueue()
    Thread(target=_listen, args=(requests, inbox), daemon=True).start()

    from adrf_robust_dml.harness.evaluate import Evaluator

    evaluate = Evaluator()
    gc.freeze()  # The libraries' objects never die, so the collector need not visit them.
    while True:
        request = inbox.get()
        reply = request() if callable(request) else evaluate(request)
        try:
            pickle.dump(reply, replies)
            replies.flush()
        except OSError:
            os._exit(0)
