"""The parts of release 6a97b8f's interface that are not signatures or flags."""

import nrw

COMMANDS = ("extract", "fit", "load", "absorber", "shielding", "simulate", "serve", "lab")
#: Ways to name a holder other than as a WR guide.
FIXTURE_TEXTS = (
    *("WG16", "R100", "WM570", "wr-90", "coax", "free-space", "Coax(3.04mm, 7mm)"),
    *("Waveguide(22.86mm, 10.16mm)", "Waveguide(23mm)", "Circular(23.8mm)"),
)


def instances():
    """An object of each public class, and of each form of fixture."""
    calibration = {"length_error": -3e-4, "wall_loss": 0.2, "residual": 0.1}
    return {
        "standard guide": nrw.Waveguide("22.86 mm", "10.16 mm"),
        "guide without height": nrw.Waveguide("23 mm"),
        "calibrated guide": nrw.Waveguide(0.02285, 0.01016, **calibration),
        "circular guide": nrw.CircularWaveguide(radius="11.9 mm"),
        "coax": nrw.Coax("3.04 mm", "7 mm"),
        "calibrated coax": nrw.Coax(**calibration),
        "free space": nrw.FreeSpace(),
        "layer": nrw.Layer("1.6 mm", 4.4 - 0.09j, 2 - 1j, u_thickness="20 µm", u_eps_r=0.1),
        "uncertainty": nrw.Uncertainty(thickness="5 µm", s_phase=0.2, monte_carlo=10, seed=3),
        "automatic uncertainty": nrw.Uncertainty(d1="20 µm", auto=True),
        "finding": nrw.Finding("gain", "a", "What was found.", "What to try.", ((8e9, 9e9),), {"d1": 0.0}),
    }


def plain(value):
    """A value as JSON can hold it."""
    if isinstance(value, complex):
        return [value.real, value.imag]
    if isinstance(value, set | frozenset):
        return sorted(value)
    if isinstance(value, tuple | list):
        return [plain(item) for item in value]
    return value


def attributes(instance):
    """The public attributes. Those in capitals are constants of the implementation."""
    return {name: plain(getattr(instance, name)) for name in dir(instance) if name[0].islower()}


def stored_name(fixture):
    """The name under which a sweep stores the fixture that `fixture` stands for, and that holder's S21."""
    for frequency in (0.4e9 * 1.25**step for step in range(40)):
        try:
            sweep = nrw.simulate([frequency], eps_r=2, fixture=fixture, thickness="0.1 mm")
        except nrw.InputError:  # This frequency is outside the holder's band.
            continue
        return [sweep.fixture.item(), plain(sweep.s21.item())]
    return None


def controls(explorer):
    """Each parameter's first value on the example, and its choices if it has any."""
    return {
        name: {"value": plain(getattr(explorer, name)), "choices": list(getattr(parameter, "objects", []))}
        for name, parameter in explorer.param.objects("existing").items()
        if name not in ("name", "result")
    }
