"""`make skill`: the scores in docs/fused.md, docs/site.md and docs/models.md."""

import os
from pathlib import Path

import pandas as pd

from tests.support import skill as scores
from tests.support.skill import REAL, dni_ratio, each_without_its_sensor, run, skill

REFERENCE = Path(os.environ.get("GVILOG_REFERENCE_DIR", "../shared"))
WALLS = ("srrl", "holzkirchen", "snow")
GHI = {"horizontals": ["ghi"]}


def show(label, cells):
    print(f"{label:<44}", " | ".join(f"{name} {cell}" for name, cell in cells.items()), flush=True)


def show_with_mean(label, cells):
    mean = sum(getattr(cell, "ratio", cell) for cell in cells.values()) / len(cells)
    texts = {
        name: f"{cell:.2f}" if isinstance(cell, float) else cell for name, cell in cells.items()
    }
    show(label, texts | {"mean": f"{mean:.2f}"})


def main():
    measured = {name: run(REFERENCE, name) for name in REAL}
    split = {
        method: {name: run(REFERENCE, name, decomposition=method, **GHI) for name in REAL}
        for method in ("erbs", "disc", "dirint", "variability")
    }
    erbs = split["erbs"]

    print("fused, as a ratio to Perez")
    show_with_mean("history, all components", {n: skill(measured[n], "fused") for n in WALLS})
    for method in ("erbs", "variability"):
        rows, settings = split[method], GHI | {"decomposition": method}
        show_with_mean(
            f"history, GHI alone, {method}",
            {n: skill(rows[n], "fused", erbs[n].perez) for n in WALLS},
        )
        unsensed = {n: each_without_its_sensor(REFERENCE, n, **settings) for n in WALLS}
        show_with_mean(
            f"never a sensor, GHI alone, {method}",
            {n: skill(unsensed[n], "fused", erbs[n].perez) for n in WALLS},
        )
        show_with_mean(
            f"DNI, {method}",
            {
                n: dni_ratio(rows[n].dni_estimated, erbs[n].dni_used, measured[n].dni_used)
                for n in WALLS
            },
        )
    show_with_mean(
        "never a sensor, all components",
        {n: skill(each_without_its_sensor(REFERENCE, n), "fused") for n in WALLS},
    )
    walls = {name: run(REFERENCE, name, horizontals=[]) for name in WALLS}
    show_with_mean(
        "no horizontal sensor", {n: skill(walls[n], "fused", erbs[n].perez) for n in WALLS}
    )
    show_with_mean(
        "DNI, no horizontal sensor",
        {
            n: dni_ratio(walls[n].dni_estimated, erbs[n].dni_used, measured[n].dni_used)
            for n in WALLS
        },
    )
    show(
        "share estimated, no horizontal sensor",
        {n: f"{walls[n].fused.notna().mean():.0%}" for n in WALLS},
    )
    for label, rows in (("all components", measured), ("GHI alone", erbs)):
        show(f"one plane, {label}", {n: skill(rows[n], "fused") for n in ("graz", "nist")})
    for fault in scores.FAULTS:
        for label, settings in (("all components", {}), ("GHI alone", GHI)):
            cells = {}
            for name in WALLS:
                each = [
                    skill(
                        scores.others_during_a_fault(
                            REFERENCE, name, facade, fault, 10, **settings
                        ),
                        "fused",
                    )
                    for facade in REAL[name].facades
                ]
                ratio, worst, _ = pd.DataFrame(each).agg(
                    {"ratio": "mean", "worst": "max", "within_band": "mean"}
                )
                cells[name] = f"{ratio:.2f} (worst {worst:.2f})"
            show(f"one sensor {fault}, {label}", cells)

    print("site, as a ratio to Perez")
    for label, rows in (
        ("all components", measured),
        ("GHI alone", erbs),
        ("GHI alone, variability", split["variability"]),
    ):
        show(label, {name: skill(rows[name], "site") for name in REAL})
    for label, settings in (("all components", {}), ("GHI alone", GHI)):
        seasons = (("holzkirchen", "snow"), ("snow", "holzkirchen"))
        cells = {
            f"to {b}": skill(scores.frozen(REFERENCE, a, b, **settings), "site") for a, b in seasons
        }
        for name in ("graz", "nist"):
            rows = run(REFERENCE, name, site_frozen="2017-05-01", **settings)
            cells[f"{name} from July"] = skill(
                rows.loc[pd.Timestamp("2017-07-01").timestamp() :], "site"
            )
        show(f"frozen, {label}", cells)

    print("decompositions, as a ratio to Erbs")
    for method, rows in list(split.items())[1:]:
        show(
            f"DNI, {method}",
            {
                n: f"{dni_ratio(rows[n].dni_used, erbs[n].dni_used, measured[n].dni_used):.2f}"
                for n in REAL
            },
        )
        show(
            f"Perez, {method}",
            {n: f"{skill(rows[n], 'perez', erbs[n].perez).ratio:.2f}" for n in REAL},
        )


if __name__ == "__main__":
    main()
