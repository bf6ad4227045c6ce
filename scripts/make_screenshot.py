"""Make docs/report.png: the report of a replay of generated metrics, as Chromium shows it."""

import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from playwright.sync_api import sync_playwright
from scipy.signal import lfilter

PICTURE = Path(__file__).parents[1] / "docs" / "report.png"
ROWS = 2 * 24 * 60


def checkout_metrics() -> pd.DataFrame:
    """Two days of a web service, with a slow database on the first and a release on the second."""
    rng, row = np.random.default_rng(0), np.arange(ROWS)
    noise = lfilter([1], [1, -0.4], rng.normal(size=(5, ROWS)))
    load = 1 - 0.3 * np.cos(2 * np.pi * (row - 180) / (24 * 60))
    outage, release = (row >= 1_000) & (row < 1_130), row >= 2_290
    return pd.DataFrame(
        {
            "time": pd.date_range("2025-03-10", periods=ROWS, freq="min"),
            "requests_per_s": 1_200 * load + 45 * noise[0],
            "latency_p95_ms": 180 + 7 * noise[1] + 75 * outage,
            "error_percent": 0.5 + 0.06 * noise[2] + 0.55 * outage,
            "cpu_percent": 40 * load + 2 * noise[3],
            "memory_mb": 2_100 + 25 * noise[4] + 260 * release,
        }
    )


def photograph(report: Path) -> None:
    """From the top of the page to the foot of the first incident."""
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(
            executable_path=shutil.which("chromium"), args=["--disable-background-networking"]
        )
        page = browser.new_page(viewport={"width": 1_200, "height": 800}, device_scale_factor=1.5)
        page.goto(report.as_uri())
        foot = page.locator(".finding").first.evaluate(
            "card => card.getBoundingClientRect().bottom"
        )
        clip = {"x": 0, "y": 0, "width": 1_200, "height": foot + 11}
        page.screenshot(path=PICTURE, full_page=True, clip=clip)


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        data, report = Path(folder, "checkout.csv"), Path(folder, "report.html")
        checkout_metrics().to_csv(data, index=False)
        command = [sys.executable, "-m", "gseg_monitor", "replay", data, "--report", report]
        subprocess.run(command, check=True)
        photograph(report)


if __name__ == "__main__":
    main()
