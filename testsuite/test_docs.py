"""The docs against the product."""

import re
import runpy

from chdet.core.notes import TEXTS
from support import ROOT
from towns import read_geopackage, run


def test_the_references_are_current():
    for path, text in runpy.run_path(str(ROOT / "setup/references.py"))["pages"]().items():
        assert path.read_text(encoding="utf-8") == text, "Run: make manuals"


def test_every_column_and_note_is_explained(folder):
    run("assess post.tif footprints.gpkg --before pre.tif -o damage.gpkg --label-column truth")
    named = set(re.findall(r"`(.+?)`", (ROOT / "docs/reference/columns.md").read_text("utf-8")))
    for name in read_geopackage("damage.gpkg").keys() - read_geopackage("footprints.gpkg").keys():
        short = re.sub(r"^(a_r|d_r|a|d)_", "", name)
        family = re.sub(r"^(asm|inert|idm)_\w+", r"\1_*", re.sub(r"^cnn_\d+", "cnn_1", name))
        assert {name, short, family} & named, name
    assert set(filter(None, TEXTS.values())) <= named


def test_links_lead_somewhere():
    for page in [
        *ROOT.glob("*.md"),
        *ROOT.glob("docs/**/*.md"),
        ROOT / "lib/chdet/weights/README.md",
    ]:
        if page.name == "i.chdet.md":  # a manual, whose links hold once it is installed
            continue
        for target in re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text("utf-8")):
            assert (page.parent / target).exists(), (page.name, target)
