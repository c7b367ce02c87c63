"""A result in a few lines: as text for a prompt, and as HTML for a notebook."""

from collections.abc import Mapping
from html import escape
from typing import Any

import pandas as pd

ROWS = 12


def summary(record: Mapping[str, Any]) -> list[str]:
    """What was done, how good it is, and every warning and note."""
    recipe, verification = record["recipe"], record["verification"]
    tested = record["command"] == "backtest"
    what = "Backtest" if tested else {"reconstruct": "Reconstruction"}.get(recipe["job"], recipe["job"].title())
    horizon = f" to {recipe['data']['horizon']}" if "horizon" in recipe["data"] else ""
    issued = "" if tested else f", issued {record['issued']}"
    lines = [f"{what}{horizon} by {record['model']['label']}{issued}. Status: {record['status']}."]
    for series, scores in verification["series"].items():
        if scores.get("rmse") is not None and scores.get("skill") is not None:
            skill = f"skill {scores['skill']:.1%} against {verification['baseline']}"
            lines.append(f"{series}: RMSE {scores['rmse']:.3g} on {'test' if tested else 'validation'}, {skill}.")
    lines += [f"Warning: {warning['message']}" for warning in record["warnings"]]
    lines += [f"Warning: {read['file']}: {text}" for read in record.get("read", ()) for text in read["warnings"]]
    return lines + record["notes"]


def job_html(name: str, record: Mapping[str, Any], table: pd.DataFrame) -> str:
    """The summary, and a backtest's overall scores or some rows of a run's values."""
    if "lead" in table:
        shown = table[table.lead == "all"].filter(["series", "model", "n", "rmse", "mae", "bias", "skill"])
    else:
        shown = table.drop(columns="issued")
    rows = shown.to_html(index=False, max_rows=ROWS, float_format="{:.3f}".format, na_rep="", border=0)
    read = [f"{each['file']}: {note}" for each in record.get("read", ()) for note in each["notes"]]
    details = f"<details><summary>How the data was read</summary>{_lines(read)}</details>" if read else ""
    return f"<div><strong>{escape(name)}</strong>{_lines(summary(record))}{rows}{details}</div>"


def jobs_html(records: Mapping[str, Mapping[str, Any]], failures: Mapping[str, str]) -> str:
    """The summary of each job, with the failures first."""
    texts = {name: [f"Failed: {error}"] for name, error in failures.items()}
    texts |= {name: summary(record) for name, record in records.items()}
    rows = (f"<tr><th>{escape(name)}</th><td>{_lines(lines)}</td></tr>" for name, lines in texts.items())
    return f"<table>{''.join(rows)}</table>"


def _lines(lines: list[str]) -> str:
    return f'<p style="text-align: left">{"<br>".join(map(escape, lines))}</p>'
