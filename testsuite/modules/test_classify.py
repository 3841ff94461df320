import json

import numpy as np
import pytest
import shapely

from support import numbers
from towns import said, sample, states, truth, where

RUN = {"input": "features", "output": "damage", "overwrite": True}


def write_labels(project, name, rows, labels=None, source="", first_id=1):
    labels = truth()[rows] if labels is None else labels
    lines = [f"{row + first_id},{label},{source}" for row, label in zip(rows, labels, strict=True)]
    (project.folder / name).write_text("\n".join(["id,label,source", *lines]))
    return name


@pytest.mark.parametrize("method", ["auto", "builtin", "kmeans", "knn", "svm"])
def test_each_method_maps_the_town_and_scores_without_its_labels(town, method):
    options = {"label_column": "train", "truth_column": "truth", "format": "json", "folds": 2}
    done = town.run("v.chdet.classify", method=method, save_model="m.json", **options, **RUN)
    printed, table = json.loads(done.stdout)["accuracy"], town.read_table("damage")
    rest = np.array(table["train"]) == ""
    called, destroyed = states(town)[rest] == "destroyed", sample().destroyed[rest]
    assert printed["buildings"] == rest.sum()
    assert printed["confusion"]["destroyed"]["destroyed"] == (called & destroyed).sum()
    assert printed["f1"] == pytest.approx(
        2 * (called & destroyed).sum() / (called.sum() + destroyed.sum())
    )
    assert printed["f1"] > 0.7
    assert ((numbers(table["p_destroy"]) > 0.5) == (states(town) == "destroyed")).all()
    assert sorted(numbers(table["review"])[rest]) == list(range(1, rest.sum() + 1))
    assert (states(town, column="decided_by") == np.where(rest, "model", "person")).all()
    assert ("always splits" in said(done)) == (method == "kmeans")
    town.run("v.chdet.classify", model="m.json", **RUN | {"output": "again"})
    assert states(town, "again", "p_destroy").tolist() == table["p_model"]


def test_the_rule_the_ranking_and_the_colours(town):
    done = town.run(
        "v.chdet.classify", method="rule", rule="10,0.3,-14", truth_column="truth", flags="r", **RUN
    )
    table = town.read_table("damage")
    score = 10 * numbers(table["idm_max"]) + 0.3 * numbers(table["dpc"]) - 14
    assert (states(town) == np.where(score >= 0, "standing", "destroyed")).all()
    assert all(word in done.stdout for word in ("Kappa", "ROC distance", "Producer's", "idm_max"))
    rules = dict(
        line.split() for line in town.run("v.colors.out", map="damage").stdout.splitlines()
    )
    assert {(rules[c], s) for c, s in zip(table["cat"], table["state"], strict=True)} == {
        ("213:94:0", "destroyed"),
        ("0:114:178", "standing"),
    }


def test_contour_and_texture_alone_find_ruins_but_get_a_warning(town):
    assert "often wrong" in said(town.run("v.chdet.classify", columns="dpc", **RUN))
    assert (states(town) == truth()).mean() > 0.8


def test_the_same_seed_gives_the_same_result(town):
    for name in ("one", "two"):
        options = {"method": "svm", "kernel": "linear", "seed": 7, "label_column": "train"}
        town.run("v.chdet.classify", **options, **RUN | {"output": name})
    assert town.read_table("one") == town.read_table("two")


def test_rounds_add_up_and_labels_override(town):
    wrong = np.where(sample().destroyed[:1], "intact", "Collapsed ")
    first = write_labels(town, "a.csv", [0, 1], [*wrong, "cannot tell"], "review", first_id=501)
    town.run("v.chdet.classify", labels=first, id_column="bid", **RUN)
    columns = list(town.read_table("damage"))
    again = RUN | {"input": "damage"}
    town.run(
        "v.chdet.classify", labels=write_labels(town, "b.csv", [5, 6], source="review"), **again
    )
    table = town.read_table("damage")
    assert list(table) == columns
    assert np.flatnonzero(np.array(table["decided_by"]) == "person").tolist() == [0, 1, 5, 6]
    assert table["state"][0] != truth()[0]
    assert (table["state"][1], table["note"][1]) == ("unknown", "cannot tell")
    town.run("v.chdet.classify", flags="c", **again)
    assert (set(states(town, column="decided_by")), set(states(town, column="note"))) == (
        {"model"},
        {""},
    )


def test_audit_answers_do_not_reach_the_prediction_that_they_check(town):
    town.run("v.chdet.classify", label_column="train", **RUN | {"output": "plain"})
    audit = write_labels(town, "audit.csv", [1, 2, 4, 5], ["destroyed"] * 4, "audit")
    town.run("v.chdet.classify", label_column="train", labels=audit, **RUN)
    plain, audited = town.read_table("plain"), town.read_table("damage")
    assert audited["p_model"] == plain["p_model"]
    assert audited["p_destroy"][7:] != plain["p_destroy"][7:]


def test_field_points_give_the_same_as_the_column(town):
    points = [*shapely.point_on_surface(sample().outlines[::3]), shapely.Point(0, 0)]
    town.write_vector("seen", points, Label=[*truth()[::3], "destroyed"])
    assert "1 of the" in said(town.run("v.chdet.classify", labels="seen", **RUN))
    town.run("v.chdet.classify", label_column="train", **RUN | {"output": "plain"})
    assert town.read_table("damage")["p_destroy"] == town.read_table("plain")["p_destroy"]


def test_doubtful_labels_get_a_warning(town):
    ruin, (one, two, three) = sample().destroyed.argmax(), np.flatnonzero(~sample().destroyed)[:3]
    labels = ["destroyed", "standing", "standing", "destroyed", "standing", "standing"]
    odd = write_labels(town, "odd.csv", [ruin, one, two, three, three, 9999], labels, "adit")
    message = said(town.run("v.chdet.classify", labels=odd, **RUN))
    assert all(
        part in message for part in ("both ways", "<adit>", "such as <10000>", "Only 1 destroyed")
    )
    assert (states(town) == truth()).mean() > 0.95
    swapped = np.where(sample().destroyed, "standing", "destroyed")
    write_labels(town, "odd.csv", range(len(swapped)), swapped)
    assert "hardly agree" in said(town.run("v.chdet.classify", labels=odd, **RUN))


def test_bad_input_ends_in_one_message(town):
    ruins = write_labels(town, "ruins.csv", np.flatnonzero(sample().destroyed))
    for options, cause in (
        ({"labels": ruins}, "all of one class"),
        ({"labels": write_labels(town, "b.csv", [0, 1], first_id=501)}, "as id_column="),
        ({"labels": "nothing.csv"}, "no file nothing.csv"),
        ({"label_column": "bid"}, "does not know: <501>"),
        ({"method": "svm"}, "needs labels"),
        ({"columns": "dpc,nothing"}, "no column <nothing>"),
        ({"columns": "bid"}, "does not know these features"),
        ({"input": "buildings"}, "i.chdet.detect"),
        ({"model": ruins}, "ruins.csv is not a chdet model"),
        ({"save_model": "no/such.json"}, "does not exist"),
    ):
        assert cause in town.fails("v.chdet.classify", **RUN | options)


def test_a_model_refuses_a_map_measured_otherwise(town):
    town.run("v.chdet.classify", label_column="train", save_model="m.json", **RUN)
    for options, cause in (
        ({"resolution": 0.6}, "resolution=0.5"),
        ({"features": "texture"}, "lacks"),
    ):
        town.run(
            "i.chdet.detect",
            input="post",
            footprints="buildings",
            output="other",
            overwrite=True,
            **options,
        )
        assert cause in town.fails("v.chdet.classify", model="m.json", **RUN | {"input": "other"})


def test_an_undamaged_town_has_next_to_nothing_destroyed(town):
    bands = town.write_image("calm", sample().before, **where())
    town.run("i.chdet.assess", input=bands, footprints="buildings", output="damage")
    assert (states(town) == "standing").mean() > 0.98


def test_grades_are_predicted_when_the_labels_have_them(town):
    large = shapely.area(sample().outlines) > np.median(shapely.area(sample().outlines))
    grades = np.where(sample().destroyed, "destroyed", np.where(large, "major-damage", "no-damage"))
    labels = write_labels(town, "g.csv", range(0, len(grades), 2), grades[::2])
    town.run("v.chdet.classify", labels=labels, columns="a_size,dpc,idm_max", smoothing=0, **RUN)
    assert (states(town, column="grade") == grades)[1::2].mean() > 0.75


def test_assess_offers_every_option_of_detect_and_classify(project):
    def keys(module):
        usage = project.run(module, flags="-interface-description").stdout
        return {part.split('"')[0] for part in usage.split('<parameter name="')[1:]}

    steps = keys("i.chdet.detect") | keys("v.chdet.classify")
    # What Orange saved refers to a table that exists already.
    assert {key for key in steps ^ keys("i.chdet.assess") if "orange_" not in key} == {"report"}


def test_a_state_that_was_edited_by_hand_is_kept_as_a_label(town):
    town.run("v.chdet.classify", **RUN)
    row = (states(town) == "standing").argmax()
    town.run("db.execute", sql=f"UPDATE damage SET state = 'destroyed' WHERE cat = {row + 1}")
    options = RUN | {"input": "damage", "method": "builtin"}
    assert "edited by hand" in said(town.run("v.chdet.classify", **options))
    assert (states(town)[row], states(town, column="decided_by")[row]) == ("destroyed", "person")


def test_an_agency_product_serves_as_labels_and_as_truth(town):
    points = shapely.point_on_surface(sample().outlines)
    town.write_vector("unosat", points[::2], Main_Damag=np.where(sample().destroyed, 1, 2)[::2])
    grades = np.where(sample().destroyed, "Destroyed", "Possibly damaged")
    town.write_vector("ems", points, damage_gra=grades)
    done = town.run("v.chdet.classify", labels="unosat", truth="ems", format="json", **RUN)
    assert (states(town, column="answer") == truth())[::2].all()
    assert json.loads(done.stdout)["accuracy"]["buildings"] == len(points[1::2])
