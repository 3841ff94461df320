"""The report in real Chromium: open it, label by keyboard, save, and reclassify."""

import numpy as np
import pytest

from reporting import (
    COUNT,
    TRUTH,
    classify,
    open_page,
    page_centres,
    page_data,
    photograph,
    read_csv,
    report,
    write_damage_map,
)

expect = pytest.importorskip("playwright.sync_api").expect

HOSTILE = ["</script><script>document.title='x'</script>", "=1+1", "'; DROP TABLE", 'é,"山"']
IDS = [*HOSTILE, *(f"b{number}" for number in range(len(HOSTILE), COUNT))]
PIXEL = """([id, x, y]) => {
    const pen = document.getElementById(id).getContext("2d");
    return [...pen.getImageData(pen.canvas.width * x, pen.canvas.height * y, 1, 1).data];
}"""


@pytest.fixture
def page():
    with open_page(offline=True) as page:
        yield page


def open_report(page, project, tab="summary"):
    page.goto("about:blank")
    page.goto(f"{(project.folder / 'report.html').as_uri()}#{tab}")


def shown(page):
    return page.get_attribute("#question", "data-id")


def press(page, keys):
    for key in keys:
        page.keyboard.press(key)


def saved(page, path):
    with page.expect_download() as download:
        page.keyboard.press("w")
    download.value.save_as(path)
    return read_csv(path)


def colour(page, canvas, x=0.5, y=0.5):
    """Return "red" or "blue" once the picture under a place has been decoded and drawn."""
    for _attempt in range(100):
        red, _green, blue, _alpha = page.evaluate(PIXEL, [canvas, x, y])
        if abs(red - blue) > 80:
            return "red" if red > blue else "blue"
        page.wait_for_timeout(50)
    return None


def test_two_rounds_of_review_and_an_audit(project, page):
    vital = np.isin(np.arange(COUNT), [0, 1, 2, 3, 20])
    options = {"id_column": "uid", "critical_column": "vital"}
    write_damage_map(project, options=options, uid=IDS, vital=vital.astype(int))
    images = {"image": project.write_image("post", photograph())}
    images["before"] = project.write_image("pre", photograph(fallen=np.zeros(COUNT)))
    report(project, title=HOSTILE[0], **images)
    open_report(page, project)
    assert page.title() == HOSTILE[0]
    expect(page.locator("#backing")).to_contain_text("Not checked")

    page.click("nav >> text=Review")
    assert vital[IDS.index(shown(page))]
    order = []
    for key in "dsdcd":
        order.append(shown(page))
        page.keyboard.press(key)
    press(page, ["u", "Control+s"])
    assert shown(page) == order[-1]
    page.reload()
    expect(page.locator("#position")).to_have_text("4 of 35 answered")
    assert shown(page) == order[-1]
    page.keyboard.press("s")
    assert set(order) == {*HOSTILE, "b20"}
    first = saved(page, project.folder / "first.csv")
    assert first["id"] == [name.replace("=1", "'=1") for name in order]
    assert first["label"][:5] == ["destroyed", "standing", "destroyed", "cannot tell", "standing"]
    page.click("nav >> text=Summary")
    expect(page.locator("#pending")).to_contain_text(f"yet: {len(order)}.")

    # The file says which column its ids belong to.
    classify(project, "damage", "damage2", labels="first.csv")
    table = project.read_table("damage2")
    rows = [IDS.index(name) for name in order]
    assert [table["state"][row] for row in rows[:4]] == [*first["label"][:3], "unknown"]
    assert {r for r, who in enumerate(table["decided_by"]) if who == "person"} == set(rows)

    report(project, "damage2", id_column="uid", **images)
    open_report(page, project, "audit")
    expect(page.locator("#pending")).to_be_hidden()
    head = shown(page)
    page.keyboard.press("ArrowRight")
    assert shown(page) == head
    for _building in range(15):
        seen = colour(page, "chip-after")
        assert colour(page, "chip-before") == "red"
        assert (seen == "blue") == (TRUTH[IDS.index(shown(page))] == "destroyed")
        page.keyboard.press("d" if seen == "blue" else "s")
    second = saved(page, project.folder / "second.csv")
    assert second["source"] == ["review"] * len(order) + ["audit"] * 15
    assert len(set(second["id"])) == len(order) + 15

    classify(project, "houses", "damage3", labels="second.csv")
    printed = report(project, "damage3", **images)
    estimate = printed["estimate"]
    assert (estimate["answers"], printed["labels"]["cannot_tell"]) == (15, 1)
    total = first["label"].count("destroyed") + np.sum(np.delete(TRUTH, rows) == "destroyed")
    assert estimate["low"] <= total <= estimate["high"]
    open_report(page, project)
    expect(page.locator("#estimate")).to_contain_text(f"{estimate['low']} to {estimate['high']}")


def test_the_map_zooms_marks_a_building_and_prints(project, page):
    write_damage_map(project, options={"truth_column": "truth"}, truth=TRUTH)
    report(project, image=project.write_image("post", photograph()), review_size=3)
    data = page_data(project.folder / "report.html")
    open_report(page, project)
    box = page.locator("#map").bounding_box()
    scale = box["height"] / data["size"][1]

    def bar_scale():
        metres = float(page.inner_text("#scale-bar").removesuffix(" m"))
        return page.locator("#scale-bar").bounding_box()["width"] / metres

    expect(page.locator("#scale-bar")).to_contain_text("m")
    assert bar_scale() == pytest.approx(scale, rel=0.01)
    size = np.array([box["width"], box["height"]])
    x, y = size / 2 + (page_centres(data)[27] - np.array(data["size"]) / 2) * scale
    # The ruin is blue in the image, and drawn in the colour of the destroyed.
    assert colour(page, "map", *(x, y) / size) == "red"
    page.mouse.move(box["x"] + x, box["y"] + y)
    page.mouse.wheel(0, -500)
    expect(page.locator("#scale-bar")).to_have_text("20 m")
    assert bar_scale() == pytest.approx(4 * scale, rel=0.01)
    page.mouse.click(box["x"] + x, box["y"] + y)
    expect(page.locator("#popup dd").first).to_have_text("28")
    page.click("#mark")
    page.click("nav >> text=Review")
    expect(page.locator("#position")).to_have_text("0 of 4 answered")
    assert (shown(page), colour(page, "chip-after")) == ("28", "blue")

    page.emulate_media(media="print")
    for part in ("#map", "#legend", "#matrix", "#roc img"):
        expect(page.locator(part)).to_be_visible()
    expect(page.locator("#keys")).to_be_hidden()
    assert page.pdf(format="A4").count(b"/Type /Page\n") == 2


def test_answers_stay_with_their_own_image_and_work_without_storage(project, page):
    write_damage_map(project)
    report(project, image=project.write_image("post", photograph()))
    open_report(page, project, "review")
    press(page, "dd")
    report(project, image=project.write_image("post", photograph(fallen=np.ones(COUNT))))
    open_report(page, project, "review")
    expect(page.locator("#position")).to_have_text("0 of 35 answered")

    page.add_init_script("Storage.prototype.setItem = () => { throw new Error('denied'); }")
    open_report(page, project, "review")
    expect(page.locator("#no-storage")).to_be_visible()
    press(page, "dsc")
    labels = saved(page, project.folder / "labels.csv")["label"]
    assert labels == ["destroyed", "standing", "cannot tell"]
