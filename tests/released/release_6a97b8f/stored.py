"""What release 6a97b8f wrote into `files/`. All of it is synthetic, and has few points to keep it small."""

import xarray as xr

import nrw
from tests.released.release_6a97b8f import calls
from tests.released.release_6a97b8f.calls import COAX, DEPTHS, SHORTED, X_BAND, layers, plastic, stated

FILES = calls.FOLDER / "files"
FEW_POINTS = X_BAND[::20]
SOME_POINTS = X_BAND[::4]


def sweeps():
    guide = plastic(FEW_POINTS, name="guide", **layers())
    coax = plastic(FEW_POINTS, name="coax", fixture=COAX, thickness="2 mm")
    return nrw.read([guide, coax]).assign_coords(temperature=("sample", [20.0, 60.0]))


def unlike_results():
    """Each sample has a fixture or a setting that the others lack."""

    def result(name, truth, **settings):
        return nrw.extract(plastic(FEW_POINTS, name=name, **truth), **settings)

    reversed_port = calls.negated(plastic(FEW_POINTS, name="reversed"), "s21", "s12")
    calibrated = nrw.Waveguide("22.85 mm", "10.16 mm", length_error=-3e-4, wall_loss=0.2)
    each = [
        result("gapped", {"air_gap": "30 µm"}, air_gap="30 µm", direction="reverse", branch=0),
        result("coax", {"fixture": COAX}, method="nonmagnetic"),
        result("layered", layers(), method="transmission"),
        result("calibrated", {"fixture": calibrated}, method="invariant"),
        nrw.extract(reversed_port, polarity="reversed", direction="average"),
    ]
    return xr.concat(each, "sample")


def with_error_bars():
    gaps = ("5 µm", "9 µm")
    sweep = plastic(FEW_POINTS, fixture=COAX, thickness={"a": "2 mm", "b": "3 mm"}, air_gap=gaps, **layers())
    return nrw.extract(sweep, method="invariant", air_gap=gaps, uncertainty=stated())


def corrected():
    raw = calls.between_adapters(plastic(SOME_POINTS))
    return nrw.correct(raw, **calls.trl_standards(SOME_POINTS), gate="2 ns")


def material():
    return nrw.extract(
        plastic(FEW_POINTS, eps_r=12 - 3j, mu_r=2 - 1j, thickness="2 mm"), uncertainty=stated()
    )


TABLES = (".nc", ".csv", ".xlsx")
#: The function that makes each Dataset, and the formats that it is stored in.
STORED = {
    "sweeps": (sweeps, TABLES),
    "corrected-sweep": (corrected, (*TABLES, ".s2p")),
    "layered-sweep": (lambda: plastic(FEW_POINTS, fixture=COAX, air_gap="5 µm", **layers()), (".s2p",)),
    "shorted-sweep": (lambda: plastic(FEW_POINTS, **SHORTED), (".s1p",)),
    "unlike-results": (unlike_results, TABLES),
    "error-bars": (with_error_bars, TABLES),
    "short": (
        lambda: nrw.extract(
            plastic(SOME_POINTS, **SHORTED), method="nonmagnetic", uncertainty=stated(monte_carlo=20, seed=3)
        ),
        TABLES,
    ),
    "broadband": (lambda: nrw.extract(calls.on_a_bench(plastic(SOME_POINTS)), method="broadband"), TABLES),
    "corrected-result": (lambda: nrw.extract(corrected(), uncertainty="auto"), (".nc",)),
    "fit": (lambda: nrw.fit(plastic(SOME_POINTS), eps="constant-loss", mu=1), TABLES),
    "table": (lambda: calls.table().isel(frequency=slice(None, None, 8)).drop_vars("file"), TABLES),
    "plan": (lambda: calls.plan(thickness=DEPTHS[::2]).isel(frequency=slice(None, None, 5)), TABLES),
    "position": (lambda: nrw.locate(plastic(SOME_POINTS), d1="10.3 mm", d2="11.7 mm"), TABLES),
    "reflection-loss": (lambda: nrw.reflection_loss(material(), thickness=["1 mm", "2 mm"]), TABLES),
    "shielding": (lambda: nrw.shielding(material(), thickness="2 mm"), TABLES),
}
#: The release wrote these, but could not load them.
WRITTEN_ONLY = ("plan.csv", "position.csv")


def path_of(name):
    return FILES / f"synthetic-{name}"


def opened(name):
    return nrw.read(path_of(name)) if name.endswith((".s1p", ".s2p")) else nrw.load(path_of(name))


def campaign():
    """The sweeps of a manifest that has each kind of column."""
    return nrw.read(manifest=path_of("manifest.csv"))
