"""A process may fork while another of its threads is solving."""

import os
import subprocess
import sys

import pytest

# The forks begin with the thread's first solve, so they also meet its imports and the loading of kernels.
SCRIPT = """
import os, signal, threading, time
import numpy as np
from transship import emd

x, y = np.random.default_rng(0).random((2, 800, 30))
is_done = threading.Event()

def keep_solving():
    while not is_done.is_set():
        emd(x, y)

thread = threading.Thread(target=keep_solving)
thread.start()
answers = []
for _ in range(16):
    reading, writing = os.pipe()
    if not os.fork():
        signal.alarm(100)
        os.write(writing, repr(emd(x, y).cost).encode())
        os._exit(0)
    os.close(writing)
    answers.append(reading)
    time.sleep(0.013)
is_done.set()
thread.join()
print(sum(os.read(reading, 99).decode() == repr(emd(x, y).cost) for reading in answers))
"""


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_every_child_solves_and_gives_the_parents_bits():
    warm_up = "import numpy, transship; transship.emd(*numpy.random.default_rng(0).random((2, 800, 30)))"
    subprocess.run([sys.executable, "-c", warm_up], check=True)  # or each child might compile
    done = subprocess.run([sys.executable, "-c", SCRIPT], capture_output=True, text=True, timeout=600)
    assert done.stdout.split() == ["16"], done.stderr
