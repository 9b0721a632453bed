"""`skecg live`, through real pipes."""

import json
import os
import signal
import subprocess
import sys

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from skecg import io
from skecg.datasets import simulate_ecg

COMMAND = [sys.executable, "-m", "skecg", "live", "--fs", "130"]
posix = pytest.mark.skipif(os.name != "posix", reason="it needs signals and a terminal")


@pytest.fixture(scope="module")
def ecg():
    return simulate_ecg(20, 130, heart_rate=60, random_state=0)


def lines_of(ecg):
    rows = [f"{8 * k},{1000 * value:.0f}\r\n" for k, value in enumerate(ecg.signals[0])]
    rows[1300:1430] = ["!\r\n"] * 130
    return "".join(["Connected.\r\n", "time [ms],ecg [uV]\r\n", *rows]).encode()


def started(**streams):
    pipes = dict.fromkeys(["stdin", "stdout", "stderr"], subprocess.PIPE)
    return subprocess.Popen(COMMAND, **pipes | streams)


@posix
def test_results_come_while_the_pipe_is_open_and_ctrl_c_writes_the_rest(ecg):
    with started() as process:
        process.stdin.write(lines_of(ecg))
        process.stdin.flush()
        events = [json.loads(process.stdout.readline())]
        while events[-1]["time"] < 15:
            events.append(json.loads(process.stdout.readline()))
        process.send_signal(signal.SIGINT)
        events += map(json.loads, process.stdout)
        assert process.wait() == 0
        assert b"'!' holds no sample" in process.stderr.read()
    beats = [event["sample"] for event in events if event["event"] == "beat"]
    outside = ecg.beats[(ecg.beats < 1300) | (ecg.beats >= 1430)]
    assert np.abs(np.array(beats) - outside).max() <= 1
    assert {"event": "grade", "lead": "ecg", "time": 10, "grade": 0, "cause": "gap"} in events
    assert [event["time"] for event in events] == sorted(event["time"] for event in events)


def test_the_weights_are_handed_to_the_stream():
    done = subprocess.run([*COMMAND, "--weights", "99"], input=b"0.1\n" * 200, capture_output=True)
    assert done.returncode == 2 and b"99" in done.stderr


def test_a_reader_that_leaves_ends_it_quietly(ecg):
    with started() as process:
        process.stdout.close()
        process.stdin.write("".join(f"{value:.3f}\n" for value in ecg.signals[0]).encode())
        process.stdin.close()
        assert (process.wait(), b"Error" in process.stderr.read()) == (0, False)


@posix
def test_a_terminal_shows_a_line_for_each_lead(ecg):
    ours, theirs = os.openpty()
    with started(stdout=theirs) as process:
        process.communicate(lines_of(ecg))
    shown = os.read(ours, 1 << 16).decode()
    os.close(ours), os.close(theirs)
    assert process.returncode == 0
    assert "20 s  ecg:  6" in shown.splitlines()[-1] or "20 s  ecg:  5" in shown.splitlines()[-1]
    assert "bpm  grade" in shown


@pytest.mark.parametrize(
    ("line", "options", "leads"),
    [
        ("{a}", {}, ["lead 1"]),
        ("{a}\t{b}", {}, ["lead 1", "lead 2"]),
        ("{k} {a}", {}, ["lead 1"]),
        ('"{k}","{a}"', {}, ["lead 1"]),
        ("1700000000000;{a};{b};", {}, ["lead 1", "lead 2"]),
        ("12:00:00.123 -> {a}", {}, ["lead 1"]),
        ("ECG: {a}, HR: 60", {}, ["ECG"]),
        ("{b},{a}", {"columns": [2]}, ["lead 1"]),
    ],
)
@pytest.mark.parametrize("size", [7, 9999])
def test_the_lines_that_loggers_print(line, options, leads, size):
    x = np.random.RandomState(0).normal(size=(2, 99)).round(3)
    text = "".join(line.format(k=k, a=a, b=b) + "\r\n" for k, (a, b) in enumerate(x.T)).encode()
    lines = io.LoggedLines(**options)
    blocks = list(lines.blocks(text[k : k + size] for k in range(0, len(text), size)))
    assert lines.leads == leads
    assert_array_equal(np.hstack(blocks), x[: len(leads)])


def test_a_line_may_be_a_packet():
    blocks = io.LoggedLines([2], packets=True).blocks([b"17, 1, 2\n18, 3, 4, 5\n"])
    assert np.hstack(list(blocks)).tolist() == [[1, 2, 3, 4, 5]]
