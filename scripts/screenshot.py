"""Write docs/images/live-map.png from `surgefuse demo --serve`. Run it as `python -m scripts.screenshot`."""

from surgefuse_services.demo.world import LANDFALL_HOUR, World
from tests.support.browser import WINDOW, chromium, served_demo
from tests.support.requirements import ROOT

HOUR = LANDFALL_HOUR + 3


def main() -> None:
    with served_demo() as (_, announced), chromium() as browser:
        page = browser.new_page(viewport=WINDOW)
        page.set_default_timeout(300_000)
        page.goto(f"{announced['url']}#gauge=SYN08")
        page.locator("#gauge").get_by_text(f"{World().start:%Y-%m-%d} {HOUR}:").wait_for()
        page.wait_for_timeout(1500)
        page.screenshot(path=ROOT / "docs/images/live-map.png")


if __name__ == "__main__":
    main()
