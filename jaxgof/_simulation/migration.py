"""The records of earlier checkpoints, in today's format. docs/scale.md describes both."""

import re

import numpy as np

Record = dict[str, np.ndarray]


def from_version_1(records: dict[str, Record]) -> dict[str, Record]:
    return dict(_migrated(name, record) for name, record in records.items())


def _migrated(name: str, record: Record) -> tuple[str, Record]:
    if found := re.fullmatch(r"(n=\d+)/trials (\d+)", name):
        values = np.vstack([record["compared"].T, record["bootstrapped"].T, record["likeness"]])
        return f"{found[1]}/alternative {found[2]}/pairs", _of_trials(record, values)
    if found := re.fullmatch(r"(n=\d+)/trials", name):
        return f"{found[1]}/null values", _of_trials(record, record["reported"].T)
    if name.endswith("/warp speed"):
        own, bootstrapped = record["values"]
        values = np.vstack([own, bootstrapped, np.zeros(own.shape[1])])
        added = {"values": values, "impossible": np.isnan(own[0]).sum()}
        return name.removesuffix("warp speed") + "pairs", record | added
    if "beyond" in record:
        return name, record | {"untestable": 0 * record["impossible"]}
    if "ladder" in record:
        return name, record | {"refused": np.zeros(len(record["ladder"]), np.int64)}
    return name, record


def _of_trials(record: Record, values: np.ndarray) -> Record:
    return {
        "done": record["done"],
        "values": values,
        "unconverged": np.sum(~record["converged"]),
        "impossible": np.sum(record["impossible"]),
    }
