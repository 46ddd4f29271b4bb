"""An evaluation as one HTML page of plots, which needs no script and no network."""

from pathlib import Path

import jinja2
import numpy as np

from tidepath.tables.writer import replacing
from tidepath.traffic.history.trips.evaluation import Evaluation
from tidepath.traffic.history.trips.fleet_log import REASONS

_MOST_DOTS = 3000


def length_label(row: dict[str, float]) -> str:
    return f"over {row['from_km']}" if row["to_km"] is None else f"{row['from_km']}–{row['to_km']}"


def write_page(path: Path, evaluation: Evaluation) -> None:
    report, every = evaluation.report, len(evaluation.took_s) // _MOST_DOTS + 1
    minutes = np.column_stack([evaluation.took_s, evaluation.predicted_s])[::every] / 60
    top = 5 * int(np.ceil(np.percentile(minutes, 99) / 5))
    ratio = evaluation.predicted_s / evaluation.took_s
    counts, _ = np.histogram(ratio.clip(0, 2.499), 50, (0, 2.5))
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__, "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
    )
    page = environment.get_template("evaluation.html.j2").render(
        report=report,
        dots=(minutes[(minutes <= top).all(axis=1)] / top).tolist(),
        top=top,
        heights=(counts / counts.max()).tolist(),
        hours=[(str(row["hour"]), row) for row in report["by_hour"]],
        lengths=[(length_label(row), row) for row in report["by_length"]],
        reasons=REASONS,
    )
    with replacing(path) as text:
        text.write(page)
