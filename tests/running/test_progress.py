"""What a user sees while a campaign runs."""

import os
import pty
import re
import subprocess
import sys
from contextlib import suppress

from paced import campaign_in, environment
from support import ROOT, command


def test_a_terminal_gets_a_live_table(tmp_path):
    ours, theirs = pty.openpty()
    variables = environment(PAUSE=0.001, TERM="xterm", COLUMNS=120)
    run = command("run", campaign_in(tmp_path), "--workers", 0)
    with subprocess.Popen(run, stdout=theirs, stderr=theirs, env=variables) as process:
        os.close(theirs)
        shown = b""
        with suppress(OSError):
            while data := os.read(ours, 4096):
                shown += data
    os.close(ours)
    text = shown.decode()
    assert process.returncode == 0 and "\x1b[" in text
    assert re.search(r"error [\d.]+ \(tolerance 0.04\), about .* left", text)
    assert re.search(r"L1 - L0 .*\d+ / \d+", text)


def test_a_log_gets_plain_lines_and_the_summary_is_rounded(tmp_path):
    run = [sys.executable, ROOT / "controller.py", "run", campaign_in(tmp_path), "--workers", "0"]
    done = subprocess.run(run, capture_output=True, text=True, check=True)
    assert "\x1b" not in done.stderr and "\r" not in done.stderr
    assert re.search(r"round 2, mean .*; L0 100/", done.stderr)
    assert re.search(r"mean +\d\.\d{3} ± 0\.0\d\d ", done.stdout)
    assert "L2 - L1" in done.stdout and "Monte Carlo" in done.stdout
