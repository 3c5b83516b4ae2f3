"""Recompute the tables and the figure of docs/validation.md from a folder of the public measurements."""

import argparse
import re
import warnings
from pathlib import Path

import numpy as np

import nrw
from nrw.study import chart, maker_table, solve_fields

DOCS = Path(__file__).resolve().parent
SAMPLES = {
    "Air": ("AIR_d1_0_d2_0_delta_165.S2P", "WR90", "165 mm", 0, 0),
    "FR4": ("FR4_d1_82_d2_81_delta_2.S2P", "WR90", "2 mm", "82 mm", "81 mm"),
    "Glass": ("GLASS_d1_82_d2_70.15_delta_5.85.S2P", "WR90", "5.85 mm", "82 mm", "70.15 mm"),
    "PTFE (HFSS)": ("hfss_ptfe_6p3mm.s2p", "WR90", "6.3 mm", 0, 0),
    "Rexolite": ("rexolite_PAL.txt", nrw.Coax("6.204 mm", "14.288 mm"), "149.89 mm", 0, 0),
}
# Sample, method, and whether the holder is calibrated with the air file.
RUNS = [
    ("Air", "nonmagnetic", False),
    *(
        (name, method, calibrated)
        for name in ("FR4", "Glass")
        for method, calibrated in (("nrw", False), ("invariant", True), ("nonmagnetic", True))
    ),
    *((name, method, False) for name in ("PTFE (HFSS)", "Rexolite") for method in ("nrw", "nonmagnetic")),
]


def table(header, rows):
    return "\n".join(f"| {' | '.join(row)} |" for row in [header, ["---"] * len(header), *rows])


def finite_elements():
    band = np.linspace(4.9e9, 7.05e9, 44)
    material = maker_table("MF190", frequency=band).squeeze(drop=True)
    setup = {"eps_r": material.eps_r, "mu_r": material.mu_r, "fixture": "WR159", "thickness": "1.55 mm"}
    setup |= {"d1": "10 mm", "d2": "15 mm"}
    formulas, rows = nrw.simulate(band, **setup).squeeze(drop=True), []
    for refinement in (1, 2, 4, 6):
        fields = solve_fields(band, **setup, refinement=refinement)
        result = nrw.extract(fields)
        errors = [fields[name] - formulas[name] for name in ("s11", "s21")]
        errors += [result[name] - material[name] for name in ("eps_r", "mu_r")]
        rows.append([str(refinement), str(fields.unknowns), *(f"{abs(e).max().item():.0e}" for e in errors)])
    return table(["`refinement`", "Unknowns", "S11", "S21", "Extracted εr", "Extracted μr"], rows)


def extract_all(files):
    """The calibrated holder, and the result of each of `RUNS` above 100 MHz."""
    sweeps = {name: nrw.read(files[sample[0].lower()]) for name, sample in SAMPLES.items()}
    holder = nrw.calibrate(sweeps["Air"], fixture="WR90", length="165 mm")
    results = {}
    for name, method, calibrated in RUNS:
        _, fixture, thickness, d1, d2 = SAMPLES[name]
        results[name, method, calibrated] = nrw.extract(
            sweeps[name].sel(frequency=slice(1e8, None)),
            fixture=holder if calibrated else fixture,
            thickness=thickness,
            d1=d1,
            d2=d2,
            method=method,
        )
    return holder, results


def calibration(holder):
    row = [f"{holder.length_error * 1e3:+.3f} mm", f"{holder.a * 1e3:.3f} mm"]
    row += [f"{holder.wall_loss:.2f} dB/m", f"{holder.residual:.2f}° rms"]
    return table(["Length error", "Width", "Wall loss", "Phase residual"], [row])


def measurements(results):
    rows = []
    for (name, method, calibrated), result in results.items():
        low, middle, high = result.eps_real.quantile([0.01, 0.5, 0.99]).values
        passed = result.eps_real.values[result.flags.values == 0]
        rows.append(
            [
                name,
                f"`{method}`" + ", calibrated" * calibrated,
                f"{middle:.4f}",
                f"{low:.3f}–{high:.3f}",
                f"{result.tan_delta_eps.median():.4f}",
                "1 (imposed)" if method == "nonmagnetic" else f"{result.mu_real.median():.3f}",
                f"{(result.flags != 0).mean():.0%}",
                f"{passed.min():.3f}–{passed.max():.3f}" if passed.size else "",
                ", ".join(f"`{finding.code}`" for finding in nrw.diagnose(result)) or "none",
            ]
        )
    header = ["Sample", "Method", "ε′", "ε′, 1–99 %", "tan δε", "μ′", "Flagged", "ε′, unflagged", "Findings"]
    return table(header, rows)


def figure(results):
    names = {
        "nrw": "plain NRW, stated geometry",
        "invariant": "invariant, calibrated",
        "nonmagnetic": "nonmagnetic (FR4 and glass calibrated)",
    }
    shown = {
        "FR4: μ′": ("FR4", "mu_real", ["nrw", "invariant"]),
        "FR4: ε′": ("FR4", "eps_real", names),
        "Glass: ε′": ("Glass", "eps_real", names),
        "Rexolite: ε′": ("Rexolite", "eps_real", names),
    }
    panels = {
        label: {
            names[m]: r[variable] for (name, m, _), r in results.items() if name == sample and m in methods
        }
        for label, (sample, variable, methods) in shown.items()
    }
    return chart(panels, title="Measurements by Nanshu Wu (FR4, glass) and Alexandre Boivin (Rexolite)")


def fill(page, tables):
    """`page` with the text between each pair of marker comments replaced."""
    for name, text in tables.items():
        page, found = re.subn(rf"(?s)(<!-- {name} -->\n).*?(<!-- end -->)", rf"\1\n{text}\n\n\2", page)
        if not found:
            raise SystemExit(f"validation.md has lost its marker <!-- {name} -->.")
    return page


def main(arguments=None):
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="holds the five files that docs/validation.md lists")
    parser.add_argument("--output", type=Path, default=DOCS, help="default: docs/, in place")
    options = parser.parse_args(arguments)
    files = {path.name.lower(): path for path in options.folder.glob("*")}
    if missing := [file for file, *_ in SAMPLES.values() if file.lower() not in files]:
        parser.error(f"{options.folder} lacks {', '.join(missing)}. See docs/validation.md for the sources.")
    with warnings.catch_warnings(action="ignore", category=nrw.QualityWarning):  # the table lists findings
        holder, results = extract_all(files)
        tables = {
            "finite elements": finite_elements(),
            "calibration": calibration(holder),
            "measurements": measurements(results),
        }
    page = fill((DOCS / "validation.md").read_text(encoding="utf-8"), tables)
    (options.output / "images").mkdir(parents=True, exist_ok=True)
    (options.output / "validation.md").write_text(page, encoding="utf-8")
    figure(results).savefig(options.output / "images" / "validation.png")
    print(*tables.values(), sep="\n\n")


if __name__ == "__main__":
    main()
