"""Headless Chromium, through the little of WebDriver that the tests need."""

import json
import os
import shutil
import subprocess
import urllib.request
from contextlib import contextmanager

import pytest

FLAGS = [
    "--headless",
    "--disable-gpu",
    "--disable-quic",
    "--disable-dev-shm-usage",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]


class Browser:
    def __init__(self, address, options):
        self._address = f"{address}/session"
        wanted = {"goog:chromeOptions": options, "goog:loggingPrefs": {"browser": "ALL"}}
        self._address += "/" + self._ask("", capabilities={"alwaysMatch": wanted})["sessionId"]

    def open(self, path, width):
        metrics = {"width": width, "height": 800, "deviceScaleFactor": 1, "mobile": width < 600}
        self._ask("/goog/cdp/execute", cmd="Emulation.setDeviceMetricsOverride", params=metrics)
        self._ask("/url", url=path.as_uri())

    def value(self, expression):
        script = f"const all = s => [...document.querySelectorAll(s)]; return {expression}"
        return self._ask("/execute/sync", script=script, args=[])

    def log(self):
        return self._ask("/se/log", type="browser")

    def close(self):
        self._ask("", "DELETE")

    def _ask(self, path, method="POST", **body):
        request = urllib.request.Request(
            self._address + path, json.dumps(body).encode(), method=method
        )
        with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(request) as reply:
            return json.load(reply)["value"]


@contextmanager
def chromium(profile):
    binary, driver = shutil.which("chromium"), shutil.which("chromedriver")
    if not (binary and driver):
        (pytest.fail if os.environ.get("CI") else pytest.skip)("needs chromium and chromedriver")
    flags = [*FLAGS, f"--user-data-dir={profile}", *["--no-sandbox"] * (os.geteuid() == 0)]
    with subprocess.Popen([driver, "--port=0"], stdout=subprocess.PIPE, text=True) as process:
        try:
            line = next(line for line in process.stdout if "successfully on port" in line)
            port = line.split()[-1].rstrip(".")
            browser = Browser(f"http://127.0.0.1:{port}", {"binary": binary, "args": flags})
            try:
                yield browser
            finally:
                browser.close()
        finally:
            process.terminate()
