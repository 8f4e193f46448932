import base64
import os
import re
import shutil

import pytest
from playwright.sync_api import sync_playwright

PHONE, DESKTOP, SCREEN = 360, 1280, 640
LEGIBLE_PIXELS = 10
KINDS = {
    "pooled": "multiplies the odds of CHD by",
    "multivariable": "with the other traits held fixed",
    "cis": "multiplies the odds of CHD by",
    "batch": "Of 6 estimates",
    "populations": "Of 2 pairs",
    "awkward": "<script>",
}


@pytest.fixture(scope="module")
def page():
    if not (chromium := shutil.which("chromium") or shutil.which("chromium-browser")):
        stop = pytest.fail if os.environ.get("CI") == "true" else pytest.skip
        stop("needs chromium on the PATH")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium).new_page()


@pytest.mark.parametrize("name", KINDS)
def test_report__renders_offline_and_legibly_on_a_phone_and_a_desktop(page, saved, name):
    complaints, requests = [], []
    address = (saved(name) / "report.html").as_uri()
    for event in ("console", "pageerror", "dialog"):
        page.on(event, lambda complaint: complaints.append(complaint))
    page.on("request", lambda request: requests.append(request.url))
    for width in (PHONE, DESKTOP):
        page.set_viewport_size({"width": width, "height": SCREEN})
        page.goto(address)

        assert page.evaluate("document.documentElement.scrollWidth") <= width
        assert page.evaluate("[...document.images].every(image => image.naturalWidth)")
        answer = page.locator(".lead").first
        assert re.search(KINDS[name], answer.inner_text())
        assert answer.bounding_box()["y"] + answer.bounding_box()["height"] < SCREEN
        for forest in page.locator(".forest img, .populations img").all():
            assert smallest_letters(forest) >= LEGIBLE_PIXELS
    assert complaints == []
    assert {url for url in requests if not url.startswith("data:")} == {address}


def smallest_letters(image):
    """The size on the screen, in CSS pixels, of an image's smallest text."""
    svg = base64.b64decode(image.evaluate("image => image.currentSrc").partition(",")[2]).decode()
    drawn_width = float(re.search(r'viewBox="0 0 ([\d.]+)', svg)[1])
    sizes = map(float, re.findall(r"font(?:-size)?:[^;\"]*?([\d.]+)px", svg))
    return min(sizes) * image.bounding_box()["width"] / drawn_width
