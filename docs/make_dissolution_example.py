"""Simulate the workbook of three strengths in three media that the page on dissolution follows."""

from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import xlsxwriter

PATH = Path(__file__).parent.parent.joinpath(
    "plugins", "study_types", "examples", "ema-qa-dissolution", "dissolution.xlsx"
)
TIMES, UNITS = np.array([5, 10, 15, 20, 30, 45, 60]), 12
# The minutes in which the reference releases 63%, and how much longer each product takes.
MEDIA = {"pH 1.2": 5.5, "pH 4.5": 13, "pH 6.8": 19}
PRODUCTS = {"Reference 40 mg": 1, "Test 40 mg": 1.08, "Test 20 mg": 1.02, "Test 10 mg": 0.95}
VARIABLE = ("Test 10 mg", "pH 6.8")


def units(minutes: float, spread: float, rng: np.random.Generator) -> np.ndarray:
    """Return Weibull curves by time and unit, each with its own speed and content."""
    speed, content = minutes * rng.lognormal(0, spread, UNITS), rng.normal(100, 1, UNITS)
    released = content * (1 - np.exp(-((TIMES[:, None] / speed) ** 1.1)))
    return (released + rng.normal(0, 0.6, released.shape)).round(1)


if __name__ == "__main__":
    generator = np.random.default_rng(2026)
    with xlsxwriter.Workbook(PATH) as book:
        book.set_properties(
            {"title": "Simulated data", "created": datetime(2026, 1, 1, tzinfo=UTC)}
        )
        for product, factor in PRODUCTS.items():
            for medium, usual in MEDIA.items():
                values = units(
                    usual * factor, 0.17 if (product, medium) == VARIABLE else 0.05, generator
                )
                sheet = book.add_worksheet(f"{product} {medium}")
                sheet.write_row(
                    0, 0, ["Time (min)", *(f"V{n + 1}" for n in range(UNITS)), "Mean", "SD"]
                )
                for row, (time, own) in enumerate(zip(TIMES, values, strict=True), 1):
                    sheet.write_row(
                        row, 0, [time, *own, own.mean().round(1), own.std(ddof=1).round(2)]
                    )
