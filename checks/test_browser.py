"""Each browser check can fail: plant one fault in a sound page and see it reported."""

import shutil

import pytest
from browser import faults_in_every_view, link_faults, page_faults, search_faults, served

OUTPUT = '<div class="cell_output">{}</div>'.format
EQUATION = r'<div class="math">\[{}\]</div>'.format


@pytest.fixture(scope="module")
def copy(site, tmp_path_factory):
    return shutil.copytree(site, tmp_path_factory.mktemp("planted") / "html")


@pytest.fixture(scope="module")
def base(copy):
    with served(copy) as address:
        yield address


@pytest.fixture
def plant(copy, tmp_path):
    def write(html, without="\0"):
        sound = (copy / "bibliography.html").read_text(encoding="utf-8")
        page = copy / f"{tmp_path.name}.html"
        faulty = sound.replace("</article>", f"{html}</article>").replace(without, "")
        page.write_text(faulty, encoding="utf-8")
        return page.name

    return write


def kinds(faults):
    return {fault.partition(":")[0] for fault in faults}


@pytest.mark.parametrize(
    ("html", "expected"),
    [
        (r'<span class="math">\(x^2\)</span>', set()),
        (r'<span class="math">\(\frac{1}\)</span>', {"maths"}),
        (r'<span class="math">\(\nosuchcommand\)</span>', {"maths"}),
        (EQUATION("x" * 35), set()),
        (EQUATION("x" * 80), {"tiny equation"}),
        (r"<p>$ \theta$</p>", {"raw markup"}),
        ('<img src="absent.png" alt="A plot">', {"broken image", "missing file"}),
        ('<img src="_static/file.png" alt="_static/file.png">', {"no alternative text"}),
        ("<script>absent()</script>", {"script error"}),
        ("<script>console.error('no')</script>", {"script error"}),
        (OUTPUT("<pre>Traceback (most recent call last):</pre>"), {"warning in an output"}),
        (OUTPUT("<pre>fit.py:3: RuntimeWarning: overflow</pre>"), {"warning in an output"}),
        (OUTPUT('<div class="stderr">careful</div>'), {"warning in an output"}),
        ('<details><p style="width: 500px">wide</p></details>', {"too wide"}),
        ('<div style="overflow-x: auto"><p style="width: 500px">scrolls</p></div>', set()),
        (OUTPUT('<p style="color: black">unseen</p>'), {"faint text"}),
        (OUTPUT('<svg><text y="20" fill="black">unseen</text></svg>'), {"faint text"}),
        ('<div class="slide" style="height: 5px"><p>spills</p></div>', {"crowded slide"}),
    ],
)
def test_a_planted_fault_is_found(browser, base, plant, html, expected):
    assert kinds(page_faults(browser, base, plant(html), "phone", "dark")) == expected


def test_a_fault_of_one_view_is_found_in_that_view(browser, base, plant):
    page = plant(OUTPUT('<p style="color: black">ink</p>') + '<p style="width: 500px">wide</p>')
    assert faults_in_every_view(browser, base, page) == [
        "faint text: ink (desktop, dark)",
        "too wide: wide (phone, light)",
        "too wide: wide (phone, dark)",
        "faint text: ink (phone, dark)",
    ]


def test_an_equation_that_is_not_shrunk_is_found(browser, base, plant):
    page = plant(EQUATION("x" * 35), without="equations.js")
    assert "cut equation" in kinds(page_faults(browser, base, page, "phone"))


def test_maths_without_mathjax_is_found(browser, base, plant):
    page = plant(r'<span class="math">\(x\)</span>', without="tex-chtml")
    assert "maths" in kinds(page_faults(browser, base, page))


def test_a_theme_that_does_not_switch_is_found(browser, base, plant):
    page = plant("<script>onload = () => (document.documentElement.dataset.theme = 'x')</script>")
    assert "wrong theme" in kinds(page_faults(browser, base, page, theme="dark"))


def test_a_request_to_another_server_is_refused_and_found(browser, copy, base, plant):
    with served(copy) as other:
        page = plant(f'<img src="{other}_static/file.png" alt="A file">')
        assert kinds(page_faults(browser, base, page)) == {"external request", "broken image"}


@pytest.mark.parametrize(
    ("address", "expected"),
    [
        ("index.html#main-content", set()),
        ("absent.html", {"broken link"}),
        ("/index.html", {"broken link"}),
        ("index.html#absent", {"broken anchor"}),
        ("#absent", {"broken anchor"}),
        ("https://mybinder.invalid/", {"placeholder link"}),  # read as text, never fetched
    ],
)
def test_a_planted_link_is_found(copy, plant, address, expected):
    assert kinds(link_faults(copy, plant(f'<a href="{address}">here</a>'))) == expected


def test_a_lost_search_index_is_found(browser, copy, base):
    (copy / "searchindex.js").unlink()
    assert "search" in kinds(search_faults(browser, base, "sandwich", "information.html"))
