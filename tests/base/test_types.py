import subprocess
import sys
from pathlib import Path

import pytest


def test_mypy_passes_a_users_right_calls_and_catches_the_wrong_ones():
    pytest.importorskip("mypy")
    script = Path(__file__).with_name("typed_user.py")
    # Silent imports: as for a user, only the script's own errors count.
    options = ["--warn-unused-ignores", "--follow-imports=silent"]
    done = subprocess.run(
        [sys.executable, "-m", "mypy", *options, str(script)],
        cwd=script.parents[2],
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stdout + done.stderr
