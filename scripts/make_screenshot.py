"""Make docs/console.png: the status page of `demo --serve`, as Chromium shows it."""

import io
import shutil
import socket
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import httpx
from PIL import Image
from playwright.sync_api import sync_playwright

PICTURE = Path(__file__).parents[1] / "docs" / "console.png"
WIDTH = 1_240
PATIENCE = 300


def wait_for_the_cascade(url: str) -> None:
    """It is the last thing in the demo's history."""
    deadline = time.monotonic() + PATIENCE
    while time.monotonic() < deadline:
        with suppress(httpx.TransportError):
            if "db and 4 more</a>" in httpx.get(url, trust_env=False).text:
                return
        time.sleep(1)
    sys.exit(f"{url} shows no cascade")


def photograph(url: str) -> bytes:
    """The head of the page and the open situations."""
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(
            executable_path=shutil.which("chromium"),
            args=["--disable-background-networking", "--disable-lcd-text"],
        )
        page = browser.new_page(viewport={"width": WIDTH, "height": 800}, device_scale_factor=1.5)
        page.goto(url)
        foot = page.eval_on_selector("#situations", "all => all.getBoundingClientRect().bottom")
        clip = {"x": 0, "y": 0, "width": WIDTH, "height": foot + 16}
        return page.screenshot(full_page=True, clip=clip)


def main() -> None:
    with socket.create_server(("127.0.0.1", 0)) as probe:
        address = f"127.0.0.1:{probe.getsockname()[1]}"
    command = [sys.executable, "-m", "gseg_monitor", "demo", "--serve", "--listen", address]
    with subprocess.Popen(command) as demo:
        try:
            wait_for_the_cascade(f"http://{address}/")
            picture = Image.open(io.BytesIO(photograph(f"http://{address}/"))).convert("RGB")
        finally:
            demo.terminate()
    picture.quantize(256, Image.Quantize.MAXCOVERAGE, kmeans=1).save(PICTURE, optimize=True)


if __name__ == "__main__":
    main()
