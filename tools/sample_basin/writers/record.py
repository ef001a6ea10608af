"""An invented record of floods, low flows and summer heat, like a Puget Sound river's."""

from pathlib import Path

import numpy as np
import pandas as pd

from ..shapes import random_for

YEARS = range(1942, 2022)
# Of flood, low flow and air temperature. Hot summers are dry ones.
CORRELATION = np.array([[1, 0, 0.05], [0, 1, -0.45], [0.05, -0.45, 1]])
PERSISTENCE = 0.15
LOW_FLOW_LOG_SD = 0.274  # the North Fork Stillaguamish's (P2 §3.1.4)


def write_record(_: object, path: Path) -> None:
    """A row for each year, with flows in cubic metres a second."""
    root = np.linalg.cholesky(CORRELATION)
    z = random_for("annual record").standard_normal((len(YEARS), 3)) @ root.T
    for year in range(1, len(z)):
        z[year] = PERSISTENCE * z[year - 1] + np.sqrt(1 - PERSISTENCE**2) * z[year]
    table = pd.DataFrame(
        {
            "year": YEARS,
            "flood": (130 * np.exp(0.35 * z[:, 0])).round(1),
            "low_flow": (1.9 * np.exp(LOW_FLOW_LOG_SD * z[:, 1])).round(2),
            "air_temp_c": (29.5 + 1.8 * z[:, 2]).round(1),
        }
    )
    label = "# Synthetic: no gage or weather station measured these. Flows are in m3/s.\n"
    text = label + table.to_csv(index=False, lineterminator="\n")
    path.write_text(text, encoding="utf-8", newline="\n")
