"""Read what a damage map says, with any labels that are newer than its model."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from chdet.core.errors import InputError
from chdet.core.layer import Layer
from chdet.core.table import Table
from chdet.damage.labels import ids
from chdet.damage.labels.labels import Labels
from chdet.damage.labels.vocabulary import parse_label_map
from chdet.report.findings import STATES, Findings
from chdet.workflows import features, labelling
from chdet.workflows.damage_settings import LabelSettings
from chdet.workflows.labelling import LabelInput

_NULL = np.array(None)


def read_findings(
    buildings: Layer, labels: Sequence[LabelInput], settings: LabelSettings
) -> Findings:
    table = buildings.table
    if "state" not in table.ours("classify"):
        raise InputError(f"{buildings.name} is not a damage map. Make one with v.chdet.classify.")
    if strange := sorted(set(table.texts("state")) - set(STATES)):
        raise InputError(
            f"Column <state> of {buildings.name} holds <{strange[0][:40]}>, which is not "
            "destroyed, standing or unknown. Run v.chdet.classify again, and give corrections as "
            "labels=."
        )
    facts = table.record["classify"]

    def column(key: str) -> str:
        remembered = facts.get(key) or ""
        name = getattr(settings, key) or (remembered if remembered in table else "")
        return name and ids.id_column(table, name)

    id_column, truth = column("id_column") or table.key, np.full(len(table), np.nan)
    if name := column("truth_column"):
        mapping = facts.get("label_map", {}) | parse_label_map(settings.label_map)
        truth = labelling.from_column(table, name, mapping).targets
    critical = labelling.critical_rows(table, column("critical_column"))
    _check_ids(table, id_column)
    settings = replace(settings, id_column=column("id_column"))
    said = labelling.gather_labels(buildings, labels, settings, labelling.stored_labels(table))
    return with_labels(Findings(table, id_column, critical, truth), said)


def with_labels(findings: Findings, labels: Labels) -> Findings:
    """Return the findings with each new label in place of its building's prediction."""
    table = findings.table
    if not labels.labelled.any():
        return findings
    # Labels that were typed into the table since it was classified are new too.
    changed = labels.labelled & (
        (labels.states != findings.texts("answer"))
        | (labels.states != findings.texts("state"))
        | (labels.not_buildings != findings.not_buildings)
        | (findings.texts("decided_by") != "person")
    )
    notes = features.unseen_notes(table)
    notes = np.where((notes == "") & labels.not_buildings, labels.grades, notes)
    updates = {
        "state": labels.states,
        "p_destroy": labels.targets,
        "grade": np.where((labels.grades == "") | labels.not_buildings, _NULL, labels.grades),
        "note": np.where(notes == "", _NULL, notes),
        "decided_by": np.array("person", object),
        "review": _NULL,
    }
    names = set(updates) & set(table.ours("classify", "detect")) if changed.any() else ()
    columns = {name: np.where(changed, updates[name], table[name]) for name in names}
    table = replace(table, columns=table.columns | columns)
    table = table.with_step("labels", labels.as_columns())[0]
    return replace(findings, table=table, unlearnt=int(changed.sum()))


def _check_ids(table: Table, column: str) -> None:
    if column == table.key:
        return
    uses = Counter(text.strip() for text in table.texts(column))
    if "" in uses or len(uses) < len(table):
        key, times = ("", uses[""]) if "" in uses else uses.most_common(1)[0]
        raise InputError(
            f"{times:,} buildings have {f'the id <{key[:40]}>' if key else 'no id'} in column "
            f"<{column}>, so answers could not be told apart. Give id_column={table.key}."
        )
