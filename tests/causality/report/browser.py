"""Headless Chromium, driven through its DevTools protocol on a pair of pipes."""

import base64
import json
import os
import select
import signal
import subprocess
import time

_PATIENCE = 90
_FLAGS = [
    "--headless",
    "--remote-debugging-pipe",
    "--disable-gpu",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-default-apps",
    "--disable-extensions",
    "--disable-sync",
    "--disable-dev-shm-usage",
    "--no-first-run",
    "--no-proxy-server",
    "--host-resolver-rules=MAP * ~NOTFOUND",
    "--hide-scrollbars",
]
_DRAWN = """new Promise(function wait(resolve) {
    const drawn = document.body.dataset.drawn;
    drawn || !window.Plotly ? resolve(Number(drawn ?? 0)) : setTimeout(wait, 20, resolve);
})"""


class Browser:
    """One tab. `errors` and `requests` are those of the page that was opened last."""

    def __init__(self, program, profile):
        flags = [*_FLAGS, f"--user-data-dir={profile}", *["--no-sandbox"] * (os.geteuid() == 0)]
        on_3_and_4 = 'exec "$@" 3<&0 4>&1 </dev/null >/dev/null 2>&1'
        self._process = subprocess.Popen(
            ["sh", "-c", on_3_and_4, "sh", program, *flags, "about:blank"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            start_new_session=True,
        )
        self._unread, self._calls, self._session, self._loaded = b"", 0, {}, False
        self.errors, self.requests = [], []
        target = self.call("Target.createTarget", url="about:blank")
        self._session = self.call("Target.attachToTarget", **target, flatten=True)
        for domain in ("Page", "Runtime", "Log", "Network"):
            self.call(f"{domain}.enable")
        self.resize(1040, 900)

    def open(self, file):
        return self.visit(file.as_uri())

    def visit(self, url):
        """Load a file: URL, and return how many plots it drew."""
        assert url.startswith("file:///")
        self.errors, self.requests, self._loaded = [], [], False
        self.call("Page.navigate", url=url)
        while not self._loaded:
            self._receive()
        return self.evaluate(_DRAWN)

    def unfold(self, selector):
        """Open the matching folds, and return how many plots are drawn then."""
        self.evaluate("delete document.body.dataset.drawn")
        self.each(selector, "e.open = true")
        return self.evaluate(_DRAWN)

    def evaluate(self, code):
        answer = self.call(
            "Runtime.evaluate", expression=code, awaitPromise=True, returnByValue=True
        )
        assert "exceptionDetails" not in answer, answer
        return answer["result"].get("value")

    def each(self, selector, value="e.textContent"):
        """A value for each element `e` that matches."""
        found = f"[...document.querySelectorAll({json.dumps(selector)})]"
        return self.evaluate(f"{found}.map((e) => {value})")

    def resize(self, width, height):
        size = {"width": width, "height": height, "deviceScaleFactor": 1, "mobile": False}
        self.call("Emulation.setDeviceMetricsOverride", **size)

    def pdf(self):
        return base64.b64decode(self.call("Page.printToPDF")["data"])

    def call(self, method, **params):
        self._calls += 1
        message = {"id": self._calls, "method": method, "params": params, **self._session}
        self._process.stdin.write(json.dumps(message).encode() + b"\0")
        self._process.stdin.flush()
        while (answer := self._receive()).get("id") != self._calls:
            pass
        assert "error" not in answer, answer
        return answer["result"]

    def close(self):
        os.killpg(self._process.pid, signal.SIGKILL)
        self._process.communicate()

    def _receive(self):
        deadline, pipe = time.monotonic() + _PATIENCE, self._process.stdout
        while b"\0" not in self._unread:
            ready, _, _ = select.select([pipe], [], [], max(0, deadline - time.monotonic()))
            chunk = os.read(pipe.fileno(), 1 << 20) if ready else b""
            assert chunk, f"Chromium has ended or does not answer. Errors: {self.errors}"
            self._unread += chunk
        text, self._unread = self._unread.split(b"\0", 1)
        message = json.loads(text)
        match message.get("method"), message.get("params"):
            case "Page.loadEventFired", _:
                self._loaded = True
            case "Network.requestWillBeSent", {"request": {"url": url}}:
                self.requests += [] if url.startswith("data:") else [url]
            case (
                ("Runtime.exceptionThrown", error)
                | ("Runtime.consoleAPICalled", {"type": "error" | "warning", "args": error})
                | ("Log.entryAdded", {"entry": {"level": "error", "text": error}})
            ):
                self.errors.append(error)
        return message
