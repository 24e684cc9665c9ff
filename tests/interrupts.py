"""Sends Ctrl-C to every kind of call at random moments: `python -m tests.interrupts --count 1000`.

Each must end in a `KeyboardInterrupt`, leave the signal's handler as it was, and give the same answer when it
is made again. Anything else ends this process with a traceback, if it does not crash it.
"""

import argparse
import gc
import os
import random
import signal
import threading
import time

import numpy as np

from tests.calls import CALLS


def figures(answer):
    return np.asarray(getattr(answer, "cost", answer)).tolist()


def seconds_to_interrupt(call, delay):
    """Repeat the call until a signal, sent after `delay`, stops it. Returns how long that took to act."""
    sent = []
    is_looping = threading.Lock()  # unlike a `Timer`, a bare lock runs no Python code in this thread
    is_looping.acquire()

    def send():
        with is_looping:
            time.sleep(delay)
            sent.append(time.monotonic())
            os.kill(os.getpid(), signal.SIGINT)

    sender = threading.Thread(target=send)
    sender.start()
    try:
        is_looping.release()
        while not sent or time.monotonic() < sent[0] + 20:
            call()
    except KeyboardInterrupt:
        seconds = time.monotonic() - sent[0]
        sender.join()
        return seconds
    raise AssertionError("the signal was lost")


def main(count, seed):
    signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job starts without it
    rng, names = random.Random(seed), list(CALLS)
    expected, durations, delays = {}, {}, []
    for turn in range(count):
        name = names[turn % len(names)]
        call = CALLS[name]
        if name not in expected:
            call()
            began = time.monotonic()
            expected[name] = figures(call())
            durations[name] = time.monotonic() - began
        delays.append((seconds_to_interrupt(call, rng.uniform(0, durations[name])), name))
        # A stopped pool of joblib's may be garbage now. Were its finalizers to run between two calls, in this
        # module's own code, Python would drop a signal that came just then.
        gc.collect()
        assert signal.getsignal(signal.SIGINT) is signal.default_int_handler, name
        assert figures(call()) == expected[name], name
    seconds, name = max(delays)
    print(f"{len(delays):,} interrupts did no harm. The slowest took {seconds:.2f} s, in {name!r}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser("python -m tests.interrupts", description=__doc__)
    parser.add_argument("--count", type=int, default=1000)
    parser.add_argument("--seed", type=int, default=0)
    main(**vars(parser.parse_args()))
