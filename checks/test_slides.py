"""The decks: their controls, legibility and printed form, and their place on the teaching page."""

import re
from contextlib import contextmanager
from pathlib import Path

import pytest
from browser import DECKS, watched_tab
from playwright.sync_api import expect

TOP = "[...document.querySelectorAll('.slide')].findIndex(s => s.getBoundingClientRect().top > -2)"
SMALLEST_TEXT = Path(__file__).with_name("smallest_text.js").read_text(encoding="utf-8")
PROJECTOR = {"width": 1280, "height": 720}
# In pixels. On a screen 2 m high these are 5.6 cm and 4.4 cm. A figure's smallest text is a tick
# or a key, which may be smaller than a sentence.
LEGIBLE = {"words": 20, "pictures": 16}


@contextmanager
def projected(browser, base, deck):
    with watched_tab(browser, base, []) as tab:
        tab.set_viewport_size(PROJECTOR)
        tab.goto(base + deck)
        tab.locator("body.arranged").wait_for()
        yield tab


def too_small(tab):
    """A picture that does not record the size of its text counts as 0 px."""
    return [
        f"{kind} of {slide[kind]:.1f} px: {slide['title']}"
        for slide in tab.evaluate(SMALLEST_TEXT)
        for kind, least in LEGIBLE.items()
        if slide[kind] < least
    ]


def test_the_teaching_page_links_to_every_deck(site):
    teaching = (site / "teaching.html").read_text(encoding="utf-8")
    assert DECKS and set(re.findall(r'href="(slides/[\w-]+\.html)', teaching)) == set(DECKS)


def test_the_keys_turn_the_slides_and_the_address_keeps_the_place(browser, base):
    with watched_tab(browser, base, []) as tab:
        tab.goto(base + DECKS[0])
        last = tab.locator(".slide").count() - 1
        presses = [
            ("ArrowLeft", 0),
            ("ArrowRight", 1),
            ("Space", 2),
            ("PageUp", 1),
            ("Home", 0),
            ("End", last),
            ("ArrowRight", last),
            ("ArrowLeft", last - 1),
        ]
        for key, place in presses:
            tab.keyboard.press(key)
            assert tab.evaluate(TOP) == place, key
        address = tab.url
        tab.goto("about:blank")
        tab.goto(address)
        assert tab.evaluate(TOP) == last - 1


@pytest.mark.parametrize("size", [PROJECTOR, {"width": 390, "height": 700}])
def test_the_buttons_turn_the_slides_and_the_counter_follows(browser, base, size):
    with projected(browser, base, DECKS[0]) as tab:
        tab.set_viewport_size(size)
        count = tab.locator(".slide").count()
        for name, place in [("Next slide", 1), ("Next slide", 2), ("Previous slide", 1)]:
            button = tab.get_by_role("button", name=name)
            expect(button).to_be_in_viewport()
            button.click()
            assert tab.evaluate(TOP) == place
            expect(tab.locator("nav output")).to_have_text(f"{place + 1} / {count}")
        tab.keyboard.press("Space")  # goes on, although the last click was on "Previous"
        assert tab.evaluate(TOP) == 2
        tab.get_by_role("button", name="Full screen").click()
        tab.wait_for_function("document.fullscreenElement")


def test_small_words_and_small_pictures_are_found(browser, base):
    with projected(browser, base, DECKS[0]) as tab:
        tab.locator(".slide img").evaluate_all("all => all.map(i => i.dataset.smallestText = 60)")
        before = set(too_small(tab))
        tab.add_style_tag(content=".slide:first-child h1 { font-size: 9px !important }")
        tab.add_style_tag(content=".slide img { max-width: 100px !important }")
        found = {fault.split()[0] for fault in set(too_small(tab)) - before}
    assert found == {"words", "pictures"}


@pytest.mark.parametrize("deck", DECKS)
def test_every_slide_can_be_read_from_the_back_of_a_room(browser, base, deck):
    with projected(browser, base, deck) as tab:
        faults = too_small(tab)
    assert not faults, "\n".join(faults)


@pytest.mark.parametrize("deck", DECKS)
def test_a_deck_prints_one_slide_to_a_sheet(browser, base, deck):
    with projected(browser, base, deck) as tab:
        sheets = re.findall(rb"/Type /Page\b", tab.pdf(prefer_css_page_size=True))
        assert len(sheets) == tab.locator(".slide").count()
