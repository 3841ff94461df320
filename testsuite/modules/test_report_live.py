"""v.chdet.report -r"""

from reporting import ask, photograph, read_csv, reviewing, sheet_text, write_damage_map


def test_the_button_writes_labels_and_states_to_the_table(project):
    write_damage_map(project, owner=["é"] * 36)
    options = {"input": "damage", "output": "r.html", "sheet": "s.pdf"}
    options["image"] = project.write_image("post", photograph())
    said = {0: "destroyed", 3: "destroyed", 1: "standing", 2: "standing", 6: "not a building"}
    actions = [{"id": str(r), "rows": [r], "state": s, "source": "review"} for r, s in said.items()]
    words = project.command("v.chdet.report", "rn", **options)
    with reviewing(words, env=project.env, cwd=project.folder) as (process, address):
        assert ask(address, "tile/after/0/0/0")[1].startswith(b"\xff\xd8")
        for some in (actions[:4], actions):
            ask(address, "labels", {"actions": some})
            assert ask(address, "write", {}) == (200, {"message": "Wrote <damage>, r.html, s.pdf."})
        project.run("db.execute", sql="UPDATE damage SET owner = 'new' WHERE cat = 1")
        assert "edited during the review" in ask(address, "write", {})[1]["error"]
    assert process.returncode == 0
    table = project.read_table("damage")
    assert [table["state"][row] for row in said] == [*list(said.values())[:4], "unknown"]
    assert (table["decided_by"].count("person"), table["owner"][:2]) == (5, ["new", "é"])
    assert read_csv(project.folder / "damage_review.csv")["label"] == list(said.values())
    assert "looked at 5 of the 36" in sheet_text(project.folder / "s.pdf")

    project.use_mapset("other")
    refused = project.fails("v.chdet.report", flags="rn", overwrite=True, **options)
    assert "in another mapset" in refused
