"""Simulates examples/kiosks.csv, the demo's data: two years of daily sales at two Bavarian kiosks.

No real sales are in it. The file is as untidy as a till's export: it has a title, semicolons, dates
with the day first, and n/a for some days. Its last four weeks hold only the planned promotions.
"""

from pathlib import Path

import holidays
import numpy as np

STORES = {"Munich": 1.0, "Passau": 0.6}
# Each item's daily sales, its swing over the year, and what a promotion multiplies it by.
ITEMS = {"Coffee": (320, -0.12, 1.2), "Ice cream": (160, 0.45, 1.4), "Pretzel": (240, 0.0, 1.3)}
WEEK = np.array([0.85, 0.85, 0.9, 0.95, 1.1, 1.3, 1.15])
HOLIDAY, CHRISTMAS = 1.35, 0.5
FUTURE = 28


def main() -> None:
    rng = np.random.default_rng(0)
    days = np.arange("2023-10-02", "2025-10-27", dtype="datetime64[D]").tolist()
    time, past = np.arange(len(days)), len(days) - FUTURE
    public = holidays.country_holidays("DE", subdiv="BY")
    usual = np.array([HOLIDAY if day in public else 1.0 for day in days]) * WEEK[time % 7]
    usual[[(day.month, day.day) == (12, 25) for day in days]] *= CHRISTMAS / HOLIDAY
    summer = np.cos(2 * np.pi * (time - 290) / 365.25)

    lines = ["Daily sales by kiosk (simulated)", "", "Date;Store;Item;Units;Promotion"]
    for store, size in STORES.items():
        visitors = size * np.exp(rng.normal(0, 0.04, len(days)) + 0.00015 * time)
        for item, (level, swing, lift) in ITEMS.items():
            weeks = rng.random(len(days) // 7) < 0.15
            weeks[past // 7] = item != "Coffee"
            promoted = weeks[time // 7]
            mean = level * visitors * usual * np.exp(swing * summer) * np.where(promoted, lift, 1)
            units = rng.poisson(mean * np.exp(rng.normal(0, 0.03, len(days))))
            sold = np.where(rng.random(len(days)) < 0.004, "n/a", units.astype(str))
            sold[past:] = ""
            flags = np.where(promoted, "yes", "no")
            for day, cell, flag in zip(days, sold, flags, strict=True):
                lines.append(f"{day:%d.%m.%Y};{store};{item};{cell};{flag}")
    path = Path(__file__).with_suffix(".csv")
    path.write_text("\n".join(lines) + "\n", encoding="utf-8")
    print(f"Wrote {len(lines) - 3:,} rows to {path}.")


if __name__ == "__main__":
    main()
