"""Calls whose numbers, structure and findings release 6a97b8f gave.

All the sweeps made here are synthetic. They carry noise, so that no recorded number is mere rounding.
"""

from functools import cache
from pathlib import Path

import numpy as np
import xarray as xr

import nrw
from nrw.study import add_ripple, maker_table, solve_fields

FOLDER = Path(__file__).parent
X_BAND = np.linspace(8.2e9, 12.4e9, 101)
WIDE_BAND = np.linspace(4e9, 18e9, 281)
COAX = "Coax(3.04mm, 7mm)"
FERRITE = {"eps_r": 10 + 3 / (1 + 1j * X_BAND / 15e9), "mu_r": 1 + 2 / (1 + 1j * X_BAND / 5e9)}
TOLERANCES = {"thickness": "10 µm", "d1": "20 µm", "d2": "30 µm", "width": "5 µm", "air_gap": "2 µm"}
TOLERANCES |= {"s_magnitude": 2e-3, "s_phase": 0.2, "s_noise": 1e-3}
SHORTED = {"termination": "short", "d2": "4 mm"}
DEPTHS = np.linspace(0.5e-3, 3e-3, 6)


def stated(**more):
    return nrw.Uncertainty(**TOLERANCES, **more)


def plastic(frequency=X_BAND, **changes):
    """The sweep of a dielectric slab, which carries its own geometry."""
    slab = {"eps_r": 4.4 - 0.09j, "fixture": "WR90", "thickness": "3 mm", "d1": "10 mm", "d2": "12 mm"}
    return nrw.simulate(frequency, **slab | {"noise": 5e-4, "seed": 1} | changes)


def ferrite(**changes):
    return plastic(**FERRITE | {"thickness": "2 mm"} | changes)


def on_a_bench(sweep):
    return add_ripple(sweep, rms=0.004, seed=2)


def layers():
    film = nrw.Layer("0.1 mm", 3.2 - 0.03j)
    board = nrw.Layer("1.6 mm", 3.7 - 0.04j, u_thickness="20 µm", u_eps_r=0.05)
    return {"before": [film], "after": [board]}


def tabulated_layer():
    return nrw.Layer("1 mm", nrw.extract(ferrite(), uncertainty=nrw.Uncertainty(thickness="10 µm")))


def negated(sweep, *names):
    return sweep.assign({name: -sweep[name] for name in names})


@cache
def holder():
    return nrw.calibrate(nrw.example("empty-holder"), fixture="WR90", length="100 mm")


def sizes_of(fixture):
    """The numbers of a calibrated holder, as a Dataset."""
    names = ("f_cutoff", "length_error", "wall_loss", "residual")
    return xr.Dataset({name: getattr(fixture, name) for name in names})


def between_adapters(sweep):
    """The same seed is the same pair of adapters."""
    return add_ripple(sweep, rms=0.08, seed=7)


def ideal_standard(line, reflection, transmission):
    """A sweep on the frequencies of `line`, without its geometry."""
    values = {"s11": reflection, "s21": transmission, "s12": transmission, "s22": reflection}
    standard = xr.Dataset({name: 0 * line.s11 + value for name, value in values.items()})
    return standard.reset_coords(drop=True)


def trl_standards(frequency=X_BAND, length="9.6 mm", reflection=-1):
    line = nrw.simulate(frequency, eps_r=1, fixture="WR90", thickness=length)
    kit = {"thru": ideal_standard(line, 0, 1), "reflect": ideal_standard(line, reflection, 0), "line": line}
    return {name: between_adapters(standard) for name, standard in kit.items()}


def after_trl(sweep=ferrite, **options):
    return nrw.correct(between_adapters(sweep()), **trl_standards() | options)


def between_horns(sweep):
    """The sweep between two like antennas, each with its own reflection and an echo towards the sample."""

    def echo(size, nanoseconds):
        return size * np.exp(-2e-9j * np.pi * sweep.frequency.values * nanoseconds)

    own, beam, match = echo(0.1, 0.4), echo(0.7, 1.7), echo(0.08, 2.4)
    s11, s21, s12, s22 = sweep.s11, sweep.s21, sweep.s12, sweep.s22
    determinant = s11 * s22 - s21 * s12
    gain = beam**2 / (1 - match * (s11 + s22) + match**2 * determinant)
    return sweep.assign(
        s11=own + gain * (s11 - match * determinant),
        s21=gain * s21,
        s12=gain * s12,
        s22=own + gain * (s22 - match * determinant),
    )


def sheet():
    return plastic(WIDE_BAND, fixture="free-space", d1=0, d2=0)


def after_free_space(**options):
    air = nrw.simulate(WIDE_BAND, eps_r=1, fixture="free-space", thickness="3 mm")
    empty, plate = between_horns(air), between_horns(ideal_standard(air, -1, 0))
    return nrw.correct(between_horns(sheet()), empty=empty, plate=plate, plate_thickness="3 mm", **options)


def absorber():
    return nrw.extract(ferrite(), uncertainty=nrw.Uncertainty(thickness="10 µm", s_noise=5e-4))


def table():
    return nrw.load(FOLDER / "files" / "synthetic-vendor-table.prn", thickness="2 mm", fixture="coax")


def plan(**options):
    material = {"eps_r": 9 - 0.4j, "fixture": "WR90", "uncertainty": stated()}
    return nrw.plan_thickness(X_BAND[::10], **material | options)


def extracted(sweep, **options):
    """A call that extracts from the sweep that the function `sweep` makes."""
    return lambda: nrw.extract(sweep(), **options)


#: Results of closed formulas, or of an iteration that runs until rounding stops it.
EXACT = {
    "simulate": lambda: ferrite(air_gap="20 µm", **layers()),
    "simulate a short": lambda: plastic(**SHORTED),
    "simulate a table": lambda: nrw.simulate(table()),
    "read": lambda: nrw.example("mf190"),
    "read a manifest": lambda: nrw.example("grades"),
    "resample": lambda: nrw.read([nrw.example("mf190")], frequency=np.linspace(5e9, 7e9, 30)),
    "nrw": extracted(ferrite),
    "reverse": extracted(ferrite, direction="reverse"),
    "average": extracted(ferrite, direction="average"),
    "invariant": extracted(ferrite, method="invariant"),
    "nonmagnetic": extracted(plastic, method="nonmagnetic"),
    "transmission": extracted(plastic, method="transmission"),
    "reversed polarity": lambda: nrw.extract(negated(ferrite(), "s21", "s12"), polarity="reversed"),
    "given branch": lambda: nrw.extract(plastic(thickness="30 mm"), branch=2),
    "circular guide": lambda: nrw.extract(plastic(X_BAND[:31], fixture="Circular(23.8mm)")),
    "gap in a guide": lambda: nrw.extract(ferrite(air_gap="30 µm"), air_gap="30 µm"),
    "gap in coax": lambda: nrw.extract(
        plastic(fixture=COAX, air_gap=("5 µm", "9 µm")), air_gap=("5 µm", "9 µm"), method="nonmagnetic"
    ),
    "layers": lambda: nrw.extract(ferrite(**layers())),
    "layers and a gap": lambda: nrw.extract(
        plastic(air_gap="30 µm", **layers()), air_gap="30 µm", method="transmission"
    ),
    "short": lambda: nrw.extract(plastic(**SHORTED), method="nonmagnetic"),
    "short with layers": lambda: nrw.extract(plastic(**SHORTED, **layers()), method="nonmagnetic"),
    "manifest": lambda: nrw.extract(nrw.example("grades"), method="invariant"),
    "swept thickness": extracted(ferrite, thickness=["1.9 mm", "2 mm"]),
    "unlike samples": lambda: nrw.extract(nrw.read([nrw.example("mf190"), ferrite(name="ferrite")])),
    "trl": after_trl,
    "table": table,
    "maker's table": lambda: maker_table("MF124", frequency=X_BAND),
    "ripple": lambda: on_a_bench(ferrite()),
    "field solution": lambda: solve_fields(X_BAND[::50], eps_r=4 - 0.1j, fixture="WR90", thickness="3 mm"),
    "absorber stack": lambda: nrw.reflection_loss(
        [nrw.Layer(DEPTHS, 4 - 0.5j), nrw.Layer(DEPTHS, table())], threshold=-8
    ),
    "absorber at an angle": lambda: nrw.reflection_loss(
        table(), thickness="2 mm", angle=[0, 45], polarisation=["TE", "TM"]
    ),
    "absorber in a guide": lambda: nrw.reflection_loss(
        nrw.extract(ferrite()), thickness=DEPTHS, fixture="WR90"
    ),
    "shielding as measured": lambda: nrw.shielding(ferrite()),
    "shielding at an angle": lambda: nrw.shielding(table(), thickness="3 mm", angle=30, polarisation="TM"),
}

#: Results that take a finite difference, solve an ill-conditioned system or end a short iteration.
APPROXIMATE = {
    "stated error bars": lambda: nrw.extract(ferrite(), uncertainty=stated()),
    "automatic error bars": lambda: nrw.extract(
        on_a_bench(ferrite()), method="invariant", uncertainty="auto"
    ),
    "partly stated error bars": lambda: nrw.extract(
        plastic(**layers()), method="nonmagnetic", uncertainty=nrw.Uncertainty(thickness="5 µm", auto=True)
    ),
    "error bars with a gap": lambda: nrw.extract(
        plastic(air_gap="30 µm"), air_gap="30 µm", method="transmission", uncertainty=stated()
    ),
    "error bars on a short": lambda: nrw.extract(
        plastic(**SHORTED), method="nonmagnetic", uncertainty=stated()
    ),
    "tabulated layer": lambda: nrw.extract(plastic(after=[tabulated_layer()]), method="invariant"),
    "monte carlo": lambda: nrw.extract(ferrite(), uncertainty=stated(monte_carlo=30, seed=2)),
    "calibrate": lambda: sizes_of(holder()),
    "calibrated holder": lambda: nrw.extract(nrw.example("laminate"), fixture=holder(), method="invariant"),
    "locate": lambda: nrw.locate(nrw.example("laminate"), fixture=holder()),
    "locate nonmagnetic": lambda: nrw.locate(plastic(), d1="10.3 mm", d2="12.1 mm", nonmagnetic=True),
    "locate with layers": lambda: nrw.locate(ferrite(**layers()), d1="10.3 mm", d2="11.7 mm"),
    "plan": lambda: plan(mu_r=2 - 1j),
    "plan with layers": lambda: plan(method="nonmagnetic", air_gap="10 µm", thickness=DEPTHS, **layers()),
    "plan for a short": lambda: plan(method="nonmagnetic", thickness=DEPTHS, **SHORTED),
    "extract after trl": extracted(after_trl),
    "free space": after_free_space,
    "gate": lambda: nrw.correct(on_a_bench(sheet()), gate="2 ns"),
    "extract after a gate": lambda: nrw.extract(
        after_free_space(gate=("-1 ns", "1.5 ns")), method="nonmagnetic"
    ),
    "absorber map": lambda: nrw.reflection_loss(absorber(), thickness=DEPTHS),
    "shielding of a sheet": lambda: nrw.shielding(absorber(), thickness=["1 mm", "2 mm"]),
}

#: Fits that stop once a step is small beside their own error bars.
FITTED = {
    "broadband": lambda: nrw.extract(on_a_bench(ferrite()), method="broadband", d1="10.1 mm"),
    "broadband with layers and a gap": lambda: nrw.extract(
        on_a_bench(plastic(air_gap="30 µm", **layers())), air_gap="30 µm", method="broadband"
    ),
    "fit": lambda: nrw.fit(ferrite()),
    "fit on a bench": lambda: nrw.fit(on_a_bench(ferrite()), eps="debye", mu="debye"),
    "fit elsewhere": lambda: nrw.fit(plastic(), eps="wideband-debye", mu=1, frequency=["1 GHz", "10 GHz"]),
    "joint fit": lambda: nrw.fit(
        ferrite(thickness={"a": "1 mm", "b": "2 mm"}), eps="debye", mu="debye", joint=True
    ),
    "fit of a table": lambda: nrw.fit(table(), eps="debye", mu="debye"),
    "fit of a short": lambda: nrw.fit(plastic(**SHORTED), eps="constant-loss"),
    "fit of two shorts": lambda: nrw.fit(
        ferrite(termination="short", d2={"a": "0 mm", "b": "10 mm"}), eps="debye", mu="debye", joint=True
    ),
}


def with_a_glitch():
    sweep = plastic()
    return sweep.assign(s21=sweep.s21.where(sweep.frequency != X_BAND[40], 0.5 * sweep.s21))


def with_a_jump():
    sweep = plastic()
    return sweep.assign(s11=sweep.s11.where(sweep.frequency < 11e9, -sweep.s11))


def with_a_poor_reflection():
    sweep = plastic(thickness="10 mm", d1=0, d2=0).drop_vars(["s12", "s22"])
    return sweep.assign(s11=0.8 * sweep.s11 + 0.15 * np.exp(-1j * X_BAND / 4e8))


def with_a_peak():
    x = X_BAND / 10e9
    return ferrite(eps_r=9 + 0.036 / (1 - x * x + 0.03j * x) - 0.1j, mu_r=2 - 1j)


def renormalised():
    network = nrw.to_network(plastic(d1=0, d2=0))
    network.z0 = np.outer(376.73 / np.sqrt(1 - (6.557e9 / X_BAND) ** 2), [1, 1])
    network.renormalize(50)
    ports = {"s11": (0, 0), "s21": (1, 0), "s12": (0, 1), "s22": (1, 1)}
    traces = {name: (("sample", "frequency"), network.s[None, :, i, j]) for name, (i, j) in ports.items()}
    return plastic(d1=0, d2=0).assign(traces)


#: Results with a fault, each named after a finding that it draws. Only their findings are recorded.
FAULTY = {
    "below_cutoff": extracted(plastic, fixture="WR62"),
    "wrong_fixture": extracted(plastic, fixture="WR75"),
    "higher_modes": extracted(plastic, fixture="WR112"),
    "half_wave_resonance": lambda: nrw.extract(plastic(eps_r=2.1 - 0.001j, thickness="12 mm")),
    "gain": lambda: nrw.extract(plastic(eps_r=4 + 0.1j)),
    "directions_disagree": extracted(plastic, d1="10.3 mm", d2="11.7 mm"),
    "noise_floor": lambda: nrw.extract(plastic(eps_r=26 - 1.1j, mu_r=2.6 - 2.9j, thickness="8 mm")),
    "coarse_phase_steps": lambda: nrw.extract(plastic(X_BAND[::10], eps_r=10 - 0.01j, thickness="100 mm")),
    "doubtful_branch": lambda: nrw.extract(plastic(X_BAND[:3], thickness="30 mm", noise=5e-3)),
    "time_convention": lambda: nrw.extract(plastic().conj()),
    "magnetic_sample": extracted(ferrite, method="nonmagnetic"),
    "renormalised": extracted(renormalised),
    "air_gap_too_large": lambda: nrw.extract(plastic(eps_r=30 - 1j), air_gap="0.3 mm"),
    "bad_point": extracted(with_a_glitch),
    "implausible": lambda: nrw.extract(plastic(d1=0, d2=0), fixture="coax"),
    "too_thin": lambda: nrw.extract(plastic(thickness="0.02 mm")),
    "noisy": lambda: nrw.extract(plastic(thickness="4 mm", noise=0.02)),
    "long_line": lambda: nrw.extract(plastic(d1="60 mm", d2="35 mm"), d1=0, d2=0),
    "narrow_peak": extracted(with_a_peak),
    "poor_reflection": extracted(with_a_poor_reflection, method="nonmagnetic"),
    "reflection_jump": extracted(with_a_jump),
    "port_polarity": lambda: nrw.extract(negated(plastic(), "s21", "s12")),
    "blind": lambda: nrw.extract(
        plastic(termination="short", thickness="0.3 mm", d2=0), method="nonmagnetic"
    ),
    "no_error_bars": lambda: nrw.extract(plastic(thickness="0.2 mm", noise=5e-5).drop_vars("synthetic")),
    "poor_fit": lambda: nrw.fit(ferrite(), eps=[], mu=1),
    "line_near_half_wave": lambda: nrw.extract(after_trl(**trl_standards(length="20 mm"))),
    "reflect_sign": lambda: nrw.extract(after_trl(plastic, **trl_standards(reflection=1))),
    "reference_impedance": lambda: nrw.extract(
        plastic(fixture="coax").assign_coords(renormalised=True, reference_impedance=50.0)
    ),
    "gate_too_short": lambda: nrw.extract(
        nrw.correct(
            plastic(WIDE_BAND, fixture="free-space", eps_r=9 - 0.01j, thickness="20 mm"), gate="0.6 ns"
        )
    ),
    "gate_cuts_echo": lambda: nrw.extract(nrw.correct(sheet(), gate=("0 ns", "2 ns"))),
}

#: The public measurements, each with the geometry that its header leaves open.
FILES = {
    "air": ("AIR_d1_0_d2_0_delta_165.S2P", {"fixture": "WR90", "thickness": "165 mm"}),
    "fr4": (
        "FR4_d1_82_d2_81_delta_2.S2P",
        {"fixture": "WR90", "thickness": "2 mm", "d1": "82 mm", "d2": "81 mm"},
    ),
    "glass": (
        "GLASS_d1_82_d2_70.15_delta_5.85.S2P",
        {"fixture": "WR90", "thickness": "5.85 mm", "d1": "82 mm", "d2": "70.15 mm"},
    ),
    "hfss": ("hfss_ptfe_6p3mm.s2p", {"fixture": "WR90", "thickness": "6.3 mm"}),
    "rexolite": ("rexolite_PAL.txt", {"fixture": "Coax(6.204mm, 14.288mm)", "thickness": "149.89 mm"}),
    "magnetic": ("22-2.txt", {}),
    "ptfe": ("mck/PTFE.s2p", {}),
    "concrete": ("mck/Concrete_19052022_1.s2p", {}),
    "rubber": ("mck/wheel_rubber_1.s2p", {}),
}


@cache
def real_holder(folder):
    return nrw.calibrate(nrw.read(folder / FILES["air"][0]), fixture="WR90", length="165 mm")


def measured(name, function="extract", *, calibrated=False, **options):
    """A call of a function of nrw on a public measurement. It takes the folder that holds them."""
    file, geometry = FILES[name]

    def call(folder):
        fixture = {"fixture": real_holder(folder)} if calibrated else {}
        return getattr(nrw, function)(nrw.read(folder / file), **geometry | fixture | options)

    return call


MEASURED_EXACT = {
    "measured air": measured("air"),
    "measured fr4": measured("fr4"),
    "measured glass": measured("glass", method="invariant"),
    "measured hfss": measured("hfss", direction="average"),
    "measured magnetic": measured("magnetic", method="invariant"),
    "measured ptfe": measured("ptfe", method="nonmagnetic"),
    "measured concrete": measured("concrete", method="transmission"),
    "measured rubber": measured("rubber", method="transmission"),
}
MEASURED_APPROXIMATE = {
    "measured holder": lambda folder: sizes_of(real_holder(folder)),
    "measured position": measured("fr4", "locate", calibrated=True),
    "measured fr4, calibrated": measured("fr4", calibrated=True, method="invariant", uncertainty="auto"),
    "measured rexolite": measured("rexolite", method="nonmagnetic", uncertainty=nrw.Uncertainty()),
}
MEASURED_FITTED = {
    "measured glass, broadband": measured("glass", calibrated=True, method="broadband"),
    "measured magnetic, broadband": measured("magnetic", method="broadband"),
    "measured rexolite, fit": measured("rexolite", "fit", mu=1),
    "measured table, fit": lambda folder: nrw.fit(nrw.load(folder / "22-2.prn")),
}
