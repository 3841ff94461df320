"""Read a damage map for the report, with any newer labels laid over it."""

from collections import Counter

import numpy as np

from chdet.core.errors import InputError
from chdet.core.table import Table
from chdet.damage.labels.labels import Answers
from chdet.grass.modules import Options, classify_input, labelling
from chdet.grass.vectors import VectorMap
from chdet.report.findings import STATES, Findings


def read_findings(options: Options, table: Table, vector: VectorMap) -> tuple[Findings, str, int]:
    """Return the findings, the id column, and the number of labels that are new to the map."""
    if "state" not in table.ours("classify"):
        raise InputError(f"<{vector.name}> is not a damage map. Make one with v.chdet.classify.")
    states = table.texts("state")
    if strange := sorted(set(states) - set(STATES)):
        raise InputError(
            f"Column <state> of <{vector.name}> holds <{strange[0][:40]}>, which is not destroyed, "
            "standing or unknown. Run v.chdet.classify again, and give corrections as labels=."
        )

    def column(key: str) -> str:
        remembered = table.record["classify"].get(key) or ""
        name = options[key] or (remembered if remembered in table else "")
        return name and table.find(name)

    id_column = column("id_column") or table.key
    ids = _checked_ids(table, id_column)
    truth = np.full(len(table), np.nan)
    if name := column("truth_column"):
        remembered = table.record["classify"].get("label_map", {})
        truth = labelling.from_column(table, name, remembered | labelling.label_map(options)).labels
    critical = classify_input.critical_rows({"critical_column": column("critical_column")}, table)
    new = 0
    if options["labels"]:
        answers = labelling.read_answers(
            options | {"id_column": column("id_column")}, table, vector
        )
        changed = answers.states != Answers.stored(table).states
        table, new = _overridden(table, answers, changed), int(changed.sum())
    return Findings(table, ids, critical, truth), id_column, new


def _checked_ids(table: Table, column: str) -> np.ndarray:
    ids = table.texts(column)
    uses = Counter(text.strip() for text in ids)
    if "" in uses or len(uses) < len(ids):
        key, times = ("", uses[""]) if "" in uses else uses.most_common(1)[0]
        raise InputError(
            f"{times:,} buildings have {f'the id <{key[:40]}>' if key else 'no id'} in column "
            f"<{column}>, so answers could not be told apart. Give id_column={table.key}."
        )
    return ids


def _overridden(table: Table, answers: Answers, changed: np.ndarray) -> Table:
    """Return the table with each new label in place of its building's prediction."""
    updates = {
        "state": answers.states,
        "p_destroy": answers.labels,
        "grade": np.where(answers.grades == "", np.array(None), answers.grades),
        "decided_by": np.full(len(table), "person", object),
    }
    for name in set(updates) & set(table.ours("classify")):
        table.columns[name] = np.where(changed, updates[name], table[name])
    if "review" in table.ours("classify"):
        table.columns["review"] = np.where(changed, np.array(None), table["review"])
    return table.with_step("labels", answers.as_columns())[0]
