"""Runs another library's own tests, as installed, with its functions swapped for ours."""

import os
import re
import subprocess
import sys

_SCRIPT = """
import sys, pytest
calls = []
def counted(function, **extra):
    return lambda *args, **kwargs: calls.append(1) or function(*args, **kwargs, **extra)
{swap}
status = pytest.main(["-q", "-p", "no:cacheprovider", "--pyargs", *sys.argv[1:]])
print(len(calls), "calls")
sys.exit(status)
"""


def calls_in_passing_run(swap, arguments, folder):
    """How often the tests reached the functions that the code in `swap` wraps in `counted`."""
    command = [sys.executable, "-c", _SCRIPT.format(swap=swap), *arguments]
    environment = os.environ | {"PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1"}
    done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return int(re.search(r"(\d+) calls", done.stdout)[1])
