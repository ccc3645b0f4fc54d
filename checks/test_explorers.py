"""The figures with controls: each control moves the picture, and a still picture stands in."""

import nbformat
import pytest
from browser import watched_tab
from waldnet_book import results

EXPLORERS = {"symmetry": 6, "level-power": 3, "effects": 3}  # page: its number of controls
STILL = ".cell_output:has(.explorer) img"


def picture(tab):
    """The shape, place and colour of every line, bar and point on the screen."""
    marks = tab.locator(".explorer .scatterlayer path")
    assert tab.locator(".explorer .main-svg").first.is_visible()
    describe = "m => [m.getAttribute('d'), m.getAttribute('transform'), m.style.stroke]"
    return sorted(map(str, marks.evaluate_all(f"(marks) => marks.map({describe})")))


def reading(tab):
    return tab.locator(".explorer [role=status]").inner_text()


@pytest.mark.parametrize(("page", "count"), EXPLORERS.items())
def test_each_control_changes_the_picture_from_the_keyboard(browser, base, page, count):
    faults = []
    with watched_tab(browser, base, faults, "phone") as tab:
        tab.goto(f"{base}{page}.html")
        assert tab.locator(STILL).is_hidden()
        first = picture(tab)
        tab.locator(".explorer :is(input:not([type=radio]), input:checked)").first.focus()
        for _ in range(count):
            kind = tab.locator(".explorer input:focus").get_attribute("type")
            there, back = ["Space"] * 2 if kind == "checkbox" else ["ArrowLeft", "ArrowRight"]
            tab.keyboard.press(there)
            assert picture(tab) != first
            tab.keyboard.press(back)
            assert picture(tab) == first
            tab.keyboard.press("Tab")
        assert tab.locator(".explorer input:focus").count() == 0
        assert tab.url == f"{base}{page}.html"  # the arrows did not turn the page

        tab.emulate_media(media="print")
        assert tab.locator(STILL).is_visible() and tab.locator(".explorer").is_hidden()
    assert faults == []


@pytest.mark.parametrize("page", EXPLORERS)
def test_a_phone_shows_the_controls_and_their_effect_together(browser, base, page):
    with watched_tab(browser, base, [], "phone") as tab:
        tab.set_viewport_size({"width": 390, "height": 700})
        tab.goto(f"{base}{page}.html")
        header = tab.locator(".bd-header-article").bounding_box()["height"]  # which stays on top
        assert header + tab.locator(".explorer").bounding_box()["height"] <= 700
        plots = tab.locator(".explorer .panels > div").evaluate_all(
            "plots => plots.map(plot => plot.layout)"
        )
    assert plots and all(plot["width"] >= 300 and plot["height"] >= 180 for plot in plots)


def test_a_mirror_image_has_other_weights_and_the_same_fit(browser, base):
    with watched_tab(browser, base, []) as tab:
        tab.goto(f"{base}symmetry.html")
        readings = [reading(tab)]
        for switch in tab.locator(".explorer [type=checkbox]").all():
            switch.check()
            readings.append(reading(tab))
        weights, squares = zip(*(each.splitlines() for each in readings), strict=True)
        assert (len(set(weights)), len(set(squares))) == (4, 1)
        tab.get_by_label("Its height").press("ArrowLeft")
        assert reading(tab).splitlines()[1] != squares[0]


def test_the_rates_shown_are_the_stored_ones_for_the_chosen_design(browser, base):
    stored = results("wald_summary").query("scenario == '5-1' and test == 'single' and q == 4")
    with watched_tab(browser, base, []) as tab:
        tab.goto(f"{base}level-power.html")
        tab.get_by_label("5-1: five of six").check()
        tab.get_by_label("an aligned weight").check()
        tab.get_by_label("Hidden nodes").fill("1")
        drawn = tab.locator(".explorer .panels > div").last.evaluate("plot => plot.data.at(-1).y")
    assert drawn == pytest.approx(stored.sort_values("n")["power"].tolist(), abs=1e-3)


@pytest.mark.parametrize("page", EXPLORERS)
def test_a_still_picture_stands_in_without_scripts_and_in_the_download(browser, base, site, page):
    with watched_tab(browser, base, [], java_script_enabled=False) as tab:
        tab.goto(f"{base}{page}.html")
        assert tab.locator(STILL).is_visible() and tab.locator(".explorer").is_hidden()
    cells = nbformat.read(site / "_sources" / f"{page}.ipynb", 4).cells
    (cell,) = (each for each in cells if each.cell_type == "code" and "explore." in each.source)
    assert "image/png" in cell.outputs[0].data
