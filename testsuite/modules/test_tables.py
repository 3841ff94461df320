"""The user's attributes, on each database and in each arrangement."""

import glob
import os
import shutil
import socket
import subprocess
import tempfile

import numpy as np
import pytest

from support import ROOT, numbers
from towns import said, sample, states, truth

RUN = {"input": "post", "footprints": "buildings", "output": "damage"}
TEXTS = [
    'O\'Brien "x"',
    "Zoë 北京 Дом",
    "'; DROP TABLE damage; --",
    "=1+1",
    "<script>",
    "a\\b|c",
    None,
]


@pytest.fixture(scope="module")
def postgres():
    """Start a server of our own on loopback, and yield its port."""
    programs = sorted(glob.glob("/usr/lib/postgresql/*/bin"))[-1]
    # The server refuses to run as root.
    user = {"user": "postgres"} if os.geteuid() == 0 else {}
    with tempfile.TemporaryDirectory() as folder, socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
        probe.close()
        if user:
            shutil.chown(folder, **user)

        def run(program, *words):
            command = [f"{programs}/{program}", "-D", f"{folder}/data", *words]
            subprocess.run(command, check=True, cwd=folder, stdout=subprocess.DEVNULL, **user)

        run("initdb", "-A", "trust", "-U", "chdet", "-E", "UTF8", "--no-locale", "--no-sync")
        run("pg_ctl", "-w", "-l", "log", "-o", f"-p {port} -h 127.0.0.1 -k {folder}", "start")
        yield port
        run("pg_ctl", "-m", "immediate", "stop")


@pytest.mark.parametrize("driver", ["sqlite", "dbf", "pg"])
def test_values_come_out_unchanged(town, driver, request):
    town.run("v.chdet.classify", input="features", output="usual", label_column="train")
    usual = town.read_table("usual")
    if driver == "dbf":
        town.run("db.connect", driver="dbf", database="$GISDBASE/$LOCATION_NAME/$MAPSET/dbf/")
    elif driver == "pg":
        port = request.getfixturevalue("postgres")
        town.env |= {"PGHOST": "127.0.0.1", "PGPORT": str(port), "PGUSER": "chdet"}
        town.run("db.connect", driver="pg", database="postgres")
    count = len(truth())
    columns = {"Remark": np.resize(np.array(TEXTS, object), count), "State": ["CA"] * count}
    columns |= {"height": np.arange(count) / 8, "train": [v or None for v in usual["train"]]}
    town.write_vector("mine", sample().outlines, **columns)
    given = {name.lower(): values for name, values in town.read_table("mine").items()}
    town.run("v.chdet.prepare", input="mine", output="ready", where="height >= 0")
    done = town.run("i.chdet.assess", label_column="train", **RUN | {"footprints": "ready"})
    assert "as <state_1>" in said(done).lower()
    assert f"|{driver}" in town.run("v.db.connect", map="damage", flags="g").stdout
    town.run("v.chdet.classify", input="damage", output="damage", overwrite=True)
    table = {name.lower(): values for name, values in town.read_table("damage").items()}
    assert given["remark"][:5] == TEXTS[:5]
    assert (table["remark"], table["state_1"]) == (given["remark"], given["state"])
    assert numbers(table["height"]).tolist() == columns["height"].tolist()
    assert "state_2" not in table
    message = town.fails("v.chdet.prepare", input="mine", output="Mine", where="height > 1")
    assert "belongs to the map <mine>" in message
    assert len(town.read_table("mine")["cat"]) == count
    np.testing.assert_allclose(numbers(table["p_destroy"]), numbers(usual["p_destroy"]), atol=2e-4)


def test_no_table_of_the_user_is_replaced_or_dropped(town):
    def kept(table):
        return town.run("db.select", flags="c", sql=f"SELECT * FROM {table}").stdout.split()

    for table in ("Damage", "notes_2", "ready_notes"):
        town.run("db.execute", sql=f"CREATE TABLE {table} AS SELECT 7 AS cat")
    assert "belongs to no map" in town.fails("i.chdet.assess", overwrite=True, **RUN)
    town.run("v.category", input="buildings", output="two", option="transfer", layer="1,2")
    town.run("v.db.addtable", map="two", layer=2)
    options = {"input": "post", "footprints": "two", "features": "texture", "max_shift": 0}
    assert "<notes_2>" in town.fails("i.chdet.detect", output="notes", **options)
    town.run("v.chdet.prepare", input="buildings", output="ready")
    town.run("v.db.connect", map="ready", layer=2, table="ready_notes")
    town.run("v.chdet.prepare", input="buildings", output="ready", overwrite=True)
    assert [kept(table) for table in ("Damage", "notes_2", "ready_notes")] == [["7"]] * 3


def test_keywords_as_column_names_and_a_key_not_named_cat(town):
    renames = ("cat TO gid", 'truth TO "Order"', 'bid TO "select"')
    for rename in renames:
        town.run("db.execute", sql=f"ALTER TABLE buildings RENAME COLUMN {rename}")
    town.run("v.db.connect", map="buildings", table="buildings", key="gid", flags="o")
    town.run("i.chdet.assess", truth_column="order", **RUN)
    table = town.read_table("damage")
    assert (table["Order"], table["select"][0], table["gid"][0]) == (truth().tolist(), "501", "1")
    assert (states(town) == truth()).mean() > 0.95


def test_no_table_layer_two_and_another_mapset(town):
    town.run("v.category", input="buildings", output="second", option="transfer", layer="1,2")
    town.use_mapset("analyst")
    options = {"input": "post@PERMANENT", "footprints": "second@PERMANENT", "layer": 2}
    town.run("i.chdet.assess", **RUN | options)
    assert (np.array(town.read_table("damage", 2)["state"]) == truth()).mean() > 0.95
    assert town.read_table("damage", 1) == town.read_table("buildings@PERMANENT")
    assert "current mapset" in town.fails("i.chdet.assess", **RUN | {"output": "x@PERMANENT"})


def test_a_table_of_format_1_opens_whole(project):
    project.run(
        "v.unpack", input=ROOT / "testsuite/released/stored/table_1.pack", output="old", flags="o"
    )
    old = project.read_table("old")
    project.run("v.chdet.classify", input="old", output="damage")
    new = project.read_table("damage")
    kept = set(old) - {"state", "p_destroy", "p_model", "review"}
    assert {name: new[name] for name in kept} == {name: old[name] for name in kept}
    assert new["decided_by"].count("person") == 6
    assert np.mean(np.array(new["state"]) == new["truth"]) > 0.9
