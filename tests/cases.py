"""Small cases, written inline."""

import json

import pandas as pd

START = pd.Timestamp("2026-01-15", tz="UTC")


def at(period, minutes=60):
    return START + pd.Timedelta(minutes=minutes * period)


def series(values, column="p_mw", minutes=60, **owner):
    """One row a period, such as series([90, 120], bus="1")."""
    return [{"time": at(t, minutes), **owner, column: value} for t, value in enumerate(values)]


def case_files(settings=None, **tables):
    """The files of a case. A table is a DataFrame or a list of rows; buses default to one."""
    settings = {"format_version": 2, "name": "test", "network": "dc", **(settings or {})}
    lines = []
    for key, value in settings.items():
        entries = (
            {f"{key}.{k}": v for k, v in value.items()} if type(value) is dict else {key: value}
        )
        lines += [f"{name} = {json.dumps(entry)}" for name, entry in entries.items()]
    files = {"case.toml": "\n".join(lines).encode()}
    for name, rows in {"buses": [{"bus": "1"}], **tables}.items():
        if len(rows):
            files[f"{name}.csv"] = pd.DataFrame(rows).to_csv(index=False).encode()
    return files


def write_case(folder, settings=None, **tables):
    folder.mkdir(parents=True, exist_ok=True)
    for name, content in case_files(settings, **tables).items():
        (folder / name).write_bytes(content)
    return folder
