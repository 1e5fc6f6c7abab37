"""Each model's explorer page: its size, how far it is from `predict`, and how fast it follows a slider in Chromium.

explorer.py WORK NAME=MODEL ...

It leaves each page in WORK, with a screenshot.
"""

import re
import shutil
import sys
from pathlib import Path

from common import adjmorph_command, row
from playwright.sync_api import sync_playwright

VIEWS = ("field", "error", "aligned")
FRAMES_A_SECOND = """async () => {
    const [slider, start] = [document.querySelector("#variables [type=range]"), performance.now()];
    let frames = 0;
    while (performance.now() - start < 3000) {
        slider.value = Number(slider.min) + (slider.max - slider.min) * (0.5 + 0.4 * Math.sin(++frames / 20));
        slider.dispatchEvent(new Event("input"));
        await new Promise(requestAnimationFrame);
    }
    return (1000 * frames) / (performance.now() - start);
}"""


def main(work, models):
    work.mkdir(parents=True, exist_ok=True)
    row("model", "MB", "seconds to write", "usual gap", "worst gap", *(f"frames a second, {view}" for view in VIEWS))
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(
            executable_path=shutil.which("chromium"), args=["--enable-unsafe-swiftshader"]
        )
        for name, model in (pair.split("=") for pair in models):
            path = (work / f"{name}.html").resolve()
            said, seconds, _ = adjmorph_command("explore", model, "--out", path)
            gaps = re.search(r"within (\S+) of its range on average, and (\S+)", said).groups()
            page = browser.new_page(viewport={"width": 1280, "height": 800})
            page.goto(path.as_uri())
            page.wait_for_function("window.explorer", timeout=120_000)
            page.evaluate(FRAMES_A_SECOND)  # which compiles the script
            rates = []
            for view in VIEWS:
                page.check(f"[value={view}]")
                rates.append(round(page.evaluate(FRAMES_A_SECOND)))
            page.screenshot(path=path.with_suffix(".png"))
            page.close()
            row(name, path.stat().st_size / 1e6, round(seconds), *gaps, *rates)


if __name__ == "__main__":
    main(Path(sys.argv[1]), sys.argv[2:]) if sys.argv[2:] else sys.exit(__doc__)
