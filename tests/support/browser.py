"""Headless Chromium on the live map, and the demo that serves it."""

import json
import shutil
import subprocess
from contextlib import contextmanager

from playwright.sync_api import sync_playwright

from tests.support.processes import SURGEFUSE, clean_environment

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
# WebGL in software, since a build machine has no graphics card; and no name but loopback's resolves.
_FLAGS = ["--enable-unsafe-swiftshader", "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"]
WINDOW = {"width": 1500, "height": 900}


@contextmanager
def chromium():
    with sync_playwright() as playwright, playwright.chromium.launch(executable_path=CHROMIUM, args=_FLAGS) as browser:
        yield browser


@contextmanager
def served_demo():
    """The process of `surgefuse demo --serve`, and what it announces: `url` and `server`."""
    command = [SURGEFUSE, "demo", "--serve", "--web-port", "0", "--json"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, env=clean_environment()) as process:
        try:
            yield process, json.loads(process.stdout.readline())
        finally:
            process.terminate()
