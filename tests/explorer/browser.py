"""The explorer and the reports, in Chromium. ``pytest`` alone leaves these out: ``ci/check-pages`` runs them."""

import io
import re
import shutil
from pathlib import Path

import numpy as np
import pytest
import sinks
from families import BRIEF
from PIL import Image
from playwright.sync_api import sync_playwright
from scipy.interpolate import LinearNDInterpolator
from small_families import PLAIN, designs, family, jet

import adjmorph as am
from adjmorph.report.markup import with_band

pytestmark = pytest.mark.filterwarnings("ignore::adjmorph.AdjmorphWarning")
STORED = Path(__file__).parents[1] / "stored" / "models-2"
NUMBER = r"-?[\d.]+(?:e-?\d+)?"


@pytest.fixture(scope="session")
def browser():
    with sync_playwright() as playwright:
        # The flag lets a machine with no graphics card draw in 3D.
        yield playwright.chromium.launch(executable_path=shutil.which("chromium"), args=["--enable-unsafe-swiftshader"])


@pytest.fixture
def tab(browser):
    """No page may fail, or ask for anything but itself."""
    context, faults = browser.new_context(viewport={"width": 1100, "height": 750}, offline=True), []
    page = context.new_page()
    page.on("pageerror", faults.append)
    page.on("request", lambda request: request.url.startswith(("file:", "data:", "blob:")) or faults.append(request))
    yield page
    context.close()
    assert not faults


@pytest.fixture
def explore(tab, tmp_path):
    def show(model):
        am.write_explorer(model, tmp_path / "page.html")
        tab.goto((tmp_path / "page.html").as_uri())
        tab.wait_for_function("window.explorer")
        return model

    return show


def stored(name):
    return am.OMMGP.load(STORED / name / "model.adjmorph")


def settle(tab):
    tab.evaluate("new Promise((done) => requestAnimationFrame(() => requestAnimationFrame(done)))")


def drag(tab, locator, start, end, height=0.5):
    box = locator.bounding_box()
    tab.mouse.move(box["x"] + start * box["width"], box["y"] + height * box["height"])
    tab.mouse.down()
    for share in np.linspace(start, end, 4)[1:].tolist():
        tab.mouse.move(box["x"] + share * box["width"], box["y"] + height * box["height"])
        tab.wait_for_timeout(60)  # as a hand takes time: a camera follows with a lag, and stops when it is let go
        settle(tab)
    tab.mouse.up()
    settle(tab)


def chosen(tab):
    """The design, as the controls show it."""
    sliders = {
        one.inner_text(): float(tab.input_value(f"#{one.get_attribute('for')}"))
        for one in tab.locator(".slider label").all()
    }
    menus = tab.locator("#variables .menu").all()
    return sliders | {one.locator("span").inner_text(): one.locator("select").input_value() for one in menus}


def shown(tab, what="values"):
    settle(tab)
    return np.array(tab.evaluate(f"[...explorer.shown.{what}]"))


def picture(tab):
    settle(tab)
    return np.array(Image.open(io.BytesIO(tab.locator("#stage").screenshot())).convert("RGB"), int)


def hover(tab):
    """The value and the place, at the first of some pixels that has one."""
    box = tab.locator("#stage").bounding_box()
    coloured = np.argwhere(np.ptp(picture(tab), axis=2) > 40)
    for row, column in coloured[np.linspace(0.3 * len(coloured), 0.7 * len(coloured), 9, dtype=int)].tolist():
        tab.mouse.move(box["x"] + column, box["y"] + row, steps=2)
        tab.wait_for_timeout(150)
        if text := tab.inner_text("#readout"):
            value, *place = map(float, re.findall(NUMBER, text.rpartition(" = ")[2]))
            return value, place
    raise AssertionError("hovering gives no value")


@pytest.mark.parametrize("name", ["line", "curve", "design", "surface", "solid"])
def test_what_one_drags_to_is_what_predict_gives(name, explore, tab):
    model = explore(stored(name))
    before = picture(tab)
    for slider in tab.locator(".slider [type=range]").all():
        drag(tab, slider, 0.5, 0.7)
    true = model.predict(chosen(tab))
    values, size = true.fields["u"], np.abs(true.fields["u"]).max()
    assert shown(tab) == pytest.approx(values, abs=3e-3 * size) and (picture(tab) != before).mean() > 0.002
    assert shown(tab, "points").reshape(-1, 3)[:, : true.mesh.space] == pytest.approx(true.mesh.points, abs=5e-3)
    assert tab.locator("#scalars td").all_inner_texts() == [
        with_band(true.scalars[one], true.scalars[f"{one}_std"]) for one in model.model_.scalars
    ]

    value, place = hover(tab)
    nearest = np.argsort(np.linalg.norm(true.mesh.points - place, axis=1))[:8]
    assert values[nearest].min() - 0.01 * size < value < values[nearest].max() + 0.01 * size

    tab.check("[value=error]")
    assert shown(tab) == pytest.approx(1.96 * true.fields["u_std"], rel=0.02, abs=1e-3 * size)
    tab.check("[value=aligned]")
    with_grid = picture(tab)
    tab.uncheck("#grid")
    assert shown(tab) == pytest.approx(values, abs=3e-3 * size) and (picture(tab) != with_grid).mean() > 0.002


def test_a_plane_has_the_right_value_under_the_pointer_after_a_pan_and_a_zoom(explore, tab):
    true = explore(PLAIN.fit(family(jet, designs(8)), "u")).predict(chosen(tab))
    drag(tab, tab.locator("#stage"), 0.4, 0.5)
    tab.mouse.wheel(0, -200)
    tab.wait_for_timeout(300)
    value, place = hover(tab)
    assert value == pytest.approx(LinearNDInterpolator(true.mesh.points, true.fields["u"])(place).item(), abs=0.03)


def test_features_stand_still_in_the_aligned_frame(explore, tab, wake_model):
    def travel():
        """Of the wake's middle, between the ends of the slider that moves it most."""
        middles = []
        for slider in tab.locator(".slider [type=range]").all():
            for share in (0.8, 0.2):
                drag(tab, slider, 0.5, share)
                middles.append(np.average(shown(tab, "points")[1::3], weights=shown(tab) ** 2))
        return np.ptp(middles)

    explore(wake_model)
    in_the_domain = travel()
    tab.check("[value=aligned]")
    assert travel() < 0.3 * in_the_domain


def test_a_solid_is_cut_and_turned(explore, tab):
    explore(stored("solid"))
    tab.select_option("#cut-axis", "across x")
    tab.check("#walls")
    drag(tab, tab.locator("#cut-position"), 0.5, 0.4)
    (low, high), share = tab.evaluate("explorer.view.extent[0]"), float(tab.input_value("#cut-position"))
    assert tab.evaluate("Math.max(...plot.data[0].x)") == pytest.approx(low + share * (high - low))
    pictures = [picture(tab)]
    drag(tab, tab.locator("#stage"), 0.3, 0.6)
    pictures.append(picture(tab))
    tab.locator("#stage").press("+")
    pictures.append(picture(tab))
    assert all((one != other).mean() > 0.02 for one, other in zip(pictures, pictures[1:]))
    eye = tab.evaluate("plot.layout.scene.camera.eye")
    drag(tab, tab.locator(".slider [type=range]").first, 0.5, 0.6)
    assert tab.evaluate("plot.layout.scene.camera.eye") == pytest.approx(eye)


def test_by_keyboard_alone_in_a_narrow_window_with_names_that_stay_text(explore, tab):
    tab.set_viewport_size({"width": 360, "height": 700})
    model = explore(sinks.fitted(sinks.NASTY + "p", sinks.NASTY + "f", sinks.NASTY + "s"))
    first = chosen(tab)
    for _ in range(20):
        tab.keyboard.press("Tab")
        if tab.evaluate("document.activeElement.id === 'run'"):
            break
        if tab.evaluate("document.activeElement.matches('#variables select')"):
            tab.keyboard.press("Home" if tab.evaluate("document.activeElement.selectedIndex") else "End")
        elif tab.evaluate("document.activeElement.matches('#variables [type=range]')"):
            tab.keyboard.press("End")
    settle(tab)
    design = chosen(tab)
    assert design["metal"] != first["metal"] and design["fins"] == 6 and design[sinks.NASTY + "p"] == pytest.approx(2.1)
    assert tab.inner_text("#cautions") == f"{sinks.NASTY}p is outside its training range, 1 to 2."
    flux = model.predict(design).fields[sinks.NASTY + "f"]
    assert shown(tab) == pytest.approx(np.linalg.norm(flux, axis=1), abs=1e-3)
    tab.select_option("#reading", index=2)
    assert shown(tab) == pytest.approx(flux[:, 1], abs=1e-3)
    tab.locator("#stage").press("+")
    assert tab.inner_text("#readout").startswith(f"{sinks.NASTY}f[1] = ")

    tab.select_option("#run", f"{sinks.NASTY}3")
    settle(tab)
    assert chosen(tab)["fins"] == 3 and not tab.inner_text("#cautions")
    assert tab.locator(".runs").first.locator("i").count() == 5 and not tab.locator("img").count()
    assert sinks.NASTY in tab.title() and tab.evaluate("document.documentElement.scrollWidth") <= 360


def test_a_model_of_scalars_alone_has_no_field_to_choose(explore, tab):
    model = explore(PLAIN.fit(family(jet, designs(8)), scalars="drag"))
    scalars = model.predict(chosen(tab)).scalars
    assert not tab.is_visible("#showing") and tab.inner_text("#scalars td") == with_band(*scalars.values())


def test_in_a_notebook_it_runs_in_a_frame_of_its_own(tab, tmp_path):
    (tmp_path / "cell.html").write_text(f'<meta charset="utf-8">{stored("design")._repr_html_()}')
    tab.goto((tmp_path / "cell.html").as_uri())
    assert "±" in tab.frame_locator("iframe").locator("#scalars td").inner_text()


def test_in_a_notebook_the_contents_lead_within_the_report(tab, tmp_path):
    alignment = am.align(family(jet, designs(4)), "u", settings=BRIEF, reference=am.ReferenceSettings(coarse_cells=60))
    (tmp_path / "cell.html").write_text(f'<meta charset="utf-8">{alignment._repr_html_()}')
    tab.goto((tmp_path / "cell.html").as_uri())
    _, report = tab.frames
    report.click("nav >> text=Modes")
    report.wait_for_function("location.href.startsWith('about:srcdoc#') && scrollY > 0", timeout=5000)


def test_a_report_opens_with_its_verdict_and_folds_its_details_away(tab, tmp_path):
    model = am.OMMGP("u", scalars="drag", align=False, effort="quick").fit(family(jet, designs(12)))
    am.write_report(model, tmp_path / "report.html")
    tab.goto((tmp_path / "report.html").as_uri())
    assert tab.locator("nav").bounding_box()["y"] < 750 and tab.evaluate("document.body.scrollHeight") < 4000
    tab.click("nav >> text=Recipe")
    assert not tab.is_visible("pre")
    tab.click("summary >> text=Recipe")
    assert tab.is_visible("pre")
    tab.set_viewport_size({"width": 360, "height": 700})
    assert tab.evaluate("document.documentElement.scrollWidth") <= 360
