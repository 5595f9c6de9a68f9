"""Headless Chromium, driven over the DevTools protocol on a pipe."""

import base64
import contextlib
import itertools
import json
import os
import select
import shutil
import subprocess
import time

import pytest

FLAGS = [
    "--headless",
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-sync",
    "--disable-background-networking",
    "--disable-component-update",
    "--no-proxy-server",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
]


def command(profile):
    """Skips the test if there is no Chromium."""
    names = ("chromium", "chromium-browser", "google-chrome")
    if not (browser := next(filter(None, map(shutil.which, names)), None)):
        required = os.environ.get("HGRAPH_REQUIRE_HBASE") == "1"
        (pytest.fail if required else pytest.skip)("Chromium is not on the PATH")
    is_root = hasattr(os, "geteuid") and os.geteuid() == 0  # it refuses to be, with a sandbox
    return [browser, *FLAGS, *["--no-sandbox"] * is_root, f"--user-data-dir={profile}"]


class Browser:
    """With one tab. `events` has what that reported since it was last opened."""

    def __init__(self, profile):
        # It reads descriptor 3 and writes 4, which only a shell can hand it.
        shell = ["sh", "-c", 'exec "$@" 3<&0 4>&1 >/dev/null 2>&1', "sh"]
        self._process = subprocess.Popen(
            [*shell, *command(profile), "--remote-debugging-pipe"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            bufsize=0,
        )
        self._numbers, self._unread, self._session, self.events = itertools.count(), b"", {}, []
        tab = self.call("Target.createTarget", url="about:blank")
        self._session = self.call("Target.attachToTarget", **tab, flatten=True)
        for domain in ("Runtime", "Log", "Network"):
            self.call(f"{domain}.enable")

    def close(self):
        self._process.stdin.close()  # which it takes as the end
        with contextlib.suppress(subprocess.TimeoutExpired):
            self._process.wait(10)
        self._process.kill()
        self._process.wait()
        self._process.stdout.close()

    def call(self, method, **params):
        request = {"id": next(self._numbers), "method": method, "params": params, **self._session}
        self._process.stdin.write(json.dumps(request).encode() + b"\0")
        while (message := self._receive()).get("id") != request["id"]:
            self.events.append(message)
        assert "error" not in message, message
        return message["result"]

    def _receive(self):
        while b"\0" not in self._unread:
            assert select.select([self._process.stdout], [], [], 60)[0], "Chromium is silent"
            more = self._process.stdout.read(1 << 20)
            assert more, "Chromium has ended"
            self._unread += more
        message, _, self._unread = self._unread.partition(b"\0")
        return json.loads(message)

    def open(self, url, width=1280, height=900):
        self.call("Page.navigate", url="about:blank")
        size = {"width": width, "height": height, "deviceScaleFactor": 1, "mobile": False}
        self.call("Emulation.setDeviceMetricsOverride", **size)
        self.events.clear()
        self.call("Page.navigate", url=url)

    def run(self, script):
        found = self.call("Runtime.evaluate", expression=script, returnByValue=True)
        assert "exceptionDetails" not in found, found
        return found["result"].get("value")

    def texts(self, selector):
        """Of the elements that are shown."""
        return self.run(
            f"[...document.querySelectorAll({json.dumps(selector)})]"
            ".filter(each => (each.closest('circle') ?? each).checkVisibility())"
            ".map(each => each.innerText ?? each.textContent)"
        )

    def sees(self, selector, *wanted, seconds=30):
        """Waits until all those texts are there."""
        deadline = time.monotonic() + seconds
        while True:
            text = " ".join(" ".join(self.texts(selector)).split())
            if all(each in text for each in wanted):
                return text
            assert time.monotonic() < deadline, f"{selector} has {text!r}, and not all of {wanted}"
            time.sleep(0.03)

    def click(self, selector):
        self.run(
            f"document.querySelector({json.dumps(selector)})"
            ".dispatchEvent(new MouseEvent('click', {bubbles: true, cancelable: true}))"
        )

    def enter(self, selector, text):
        self.run(f"{{const box = document.querySelector('{selector}'); box.focus(); box.select()}}")
        self.call("Input.insertText", text=text)
        self.call("Input.dispatchKeyEvent", type="keyDown", text="\r", windowsVirtualKeyCode=13)

    def reported(self, method):
        self.run("0")
        return [each["params"] for each in self.events if each.get("method") == method]

    def screenshot(self):
        return base64.b64decode(self.call("Page.captureScreenshot")["data"])
