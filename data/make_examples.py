"""Write the synthetic example files: python data/make_examples.py [FOLDER]"""

import argparse
import textwrap
import zlib
from pathlib import Path

import numpy as np

import nrw

SEED = 585
NOISE = 5e-4  # standard deviation of each real and imaginary part, about -63 dB
ORDER = ("s11", "s21", "s12", "s22")

WR159_BAND = np.linspace(4.9e9, 7.05e9, 431)
WR90_BAND = np.linspace(8.2e9, 12.4e9, 211)
# Sold as 100 mm of WR90, which is 22.86 mm wide.
HOLDER = nrw.Waveguide("22.85 mm", "10.16 mm", length_error=-0.3e-3, wall_loss=0.2)
HOLDER_STORY = (
    "The holder, nominally 100 mm of WR90, is really 0.3 mm shorter and 22.85 mm wide, "
    "and its walls lose 0.2 dB/m. The geometry below is nominal."
)


def write(path, frequency, story, *, fixture, thickness, d1, d2, **truth):
    """One Touchstone file whose header states the nominal geometry, which `truth` may override."""
    nominal = {"thickness": thickness, "d1": d1, "d2": d2}
    actual = {"fixture": fixture, **nominal, **{key.removeprefix("true_"): truth[key] for key in truth}}
    sweep = nrw.simulate(frequency, **actual)
    s = np.stack([np.ravel(sweep[name]) for name in ORDER], axis=1).view(float)
    # RandomState, unlike Generator, promises the same numbers in every NumPy version.
    s += np.random.RandomState([SEED, zlib.crc32(path.name.encode())]).normal(0, NOISE, s.shape)
    comments = [
        "SYNTHETIC DATA, not a measurement. Written by make_examples.py of nrw-materials.",
        *textwrap.wrap(f"{story} Gaussian noise of {NOISE} is added to each real and imaginary part.", 100),
        "nrw synthetic = true",
        f"nrw fixture = {fixture}",
        *(f"nrw {name} = {metres:g} m" for name, metres in nominal.items()),
    ]
    header = "".join(f"! {comment}\n" for comment in comments) + "# GHz S RI R 50"
    table = np.column_stack([frequency / 1e9, s])
    np.savetxt(path, table, fmt=["%.3f"] + ["%9.6f"] * 8, header=header, comments="")


def write_absorber(path, grade, frequency, **geometry):
    material = nrw.study.maker_table(grade, frequency=frequency)
    story = f"{grade} absorber, interpolated (log-pchip) from the maker's table. {material.comments}"
    write(path, frequency, story, fixture="WR159", eps_r=material.eps_r, mu_r=material.mu_r, **geometry)


def write_in_holder(path, story, **arguments):
    write(path, WR90_BAND, f"{story} {HOLDER_STORY}", fixture="WR90", true_fixture=HOLDER, **arguments)


def main(folder):
    (folder / "grades").mkdir(parents=True, exist_ok=True)
    write_absorber(folder / "mf190.s2p", "MF190", WR159_BAND, thickness=1.55e-3, d1=10e-3, d2=15e-3)

    # Wall loss acts on d1 and d2 only, so the air is put there.
    empty = {"true_thickness": 1e-6, "true_d1": 0.1 - 1e-6}
    write_in_holder(folder / "empty-holder.s2p", "No sample.", eps_r=1, thickness=0.1, d1=0, d2=0, **empty)
    write_in_holder(
        folder / "laminate.s2p",
        "A laminate with eps_r = 4.3 - 0.08j and mu_r = 1, displaced 0.4 mm towards port 2.",
        eps_r=4.3 - 0.08j,
        thickness=2e-3,
        d1=49e-3,
        d2=49e-3,
        true_d1=49.4e-3,
        true_d2=48.6e-3,
    )
    write_in_holder(
        folder / "long-ptfe.s2p",
        "A block with eps_r = 2.05 - 0.001j and mu_r = 1.",
        eps_r=2.05 - 0.001j,
        thickness=30e-3,
        d1=35e-3,
        d2=35e-3,
    )
    write_in_holder(
        folder / "gapped-ceramic.s2p",
        "A ceramic with eps_r = 9.8 - 0.005j and mu_r = 1, cut 0.03 mm too low (capacitor model of the gap).",
        eps_r=9.8 - 0.005j,
        thickness=2e-3,
        d1=49e-3,
        d2=49e-3,
        air_gap=30e-6,
    )

    rows = ["file,sample,thickness,d1,d2,grade"]
    for grade in ("MF117", "MF124", "MF190"):
        for mm in (1, 2, 3):
            file = f"{grade.lower()}-{mm}mm.s2p"
            geometry = {"thickness": mm * 1e-3, "d1": 10e-3, "d2": (15 - mm) * 1e-3}
            write_absorber(folder / "grades" / file, grade, WR159_BAND[::5], **geometry)
            rows.append(f"{file},{grade} {mm} mm,{mm} mm,10 mm,{15 - mm} mm,{grade}")
    (folder / "grades" / "samples.csv").write_text("\n".join(rows) + "\n")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", nargs="?", type=Path, default=Path(__file__).parent)
    main(parser.parse_args().folder)
