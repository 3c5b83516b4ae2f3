"""`extract` beside a bare NumPy Nicolson–Ross–Weir, how it scales, and what error bars cost."""

import os
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import xarray as xr

import nrw
from benchmarks._timing import Row, ratio, show

WIDTH, D1, D2 = 0.040386, 0.01, 0.012
UNCERTAINTY = nrw.Uncertainty(
    thickness="10 µm",
    d1="20 µm",
    d2="20 µm",
    width="5 µm",
    air_gap="5 µm",
    s_magnitude=2e-3,
    s_phase=0.2,
    s_noise=1e-3,
)


def bare(frequency: Any, s11: Any, s21: Any, thickness: Any, n: int = 0) -> tuple[Any, Any]:
    """The peer: the stable formulas with a fixed branch, no labels and no checks."""
    k0, kc = 2 * np.pi * frequency / 299_792_458, np.pi / WIDTH
    beta0 = np.sqrt(k0**2 - kc**2)
    gamma, t = s11 * np.exp(2j * beta0 * D1), s21 * np.exp(1j * beta0 * (D1 + D2))
    k = gamma**2 - t**2 + 1
    r = np.sqrt(k**2 - 4 * gamma**2)
    gamma2 = 2 * gamma / (k + np.where((k.conj() * r).real < 0, -r, r))
    p = t / (1 - gamma * gamma2)
    beta2 = (-np.unwrap(np.angle(p)) + 2 * np.pi * n + 1j * np.log(np.abs(p))) / thickness
    mu_r = beta2 / beta0 * (1 + gamma2) / (1 - gamma2)
    return (beta2**2 + kc**2) / (mu_r * k0**2), mu_r


def synthetic(
    samples: int, points: int, eps_r: complex = 26 - 1.1j, mu_r: complex = 2.6 - 2.9j, **setup: Any
) -> xr.Dataset:
    """Samples 1 to 2 mm thick in WR159, with all four S-parameters and noise of 1e-3."""
    return nrw.simulate(
        np.linspace(4.9e9, 7.05e9, points),
        eps_r=eps_r,
        mu_r=mu_r,
        fixture="WR159",
        thickness=xr.DataArray(np.linspace(1e-3, 2e-3, samples), dims="sample"),
        d1=D1,
        d2=D2,
        noise=1e-3,
        seed=1,
        **setup,
    )


def beside_bare(sweep: xr.Dataset, calls: int = 1, **options: Any) -> float:
    arrays = (
        sweep["frequency"].values,
        sweep["s11"].values,
        sweep["s21"].values,
        sweep["thickness"].values[:, None],
    )
    np.testing.assert_allclose(nrw.extract(sweep, **options)["eps_r"], bare(*arrays)[0], rtol=1e-9)
    return ratio(
        _times(calls, lambda: nrw.extract(sweep, **options)), _times(calls, lambda: bare(*arrays)), 11
    )


def on_one_core(work: Callable[[], float]) -> float:
    if not hasattr(os, "sched_setaffinity"):
        return np.nan
    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {min(cores)})
    try:
        return work()
    finally:
        os.sched_setaffinity(0, cores)


def between(ours: xr.Dataset, plain: xr.Dataset, **options: Any) -> float:
    return ratio(lambda: nrw.extract(ours, **options), lambda: nrw.extract(plain, **options))


def error_bars(sweep: xr.Dataset, calls: int, **options: Any) -> float:
    ours = _times(calls, lambda: nrw.extract(sweep, uncertainty=UNCERTAINTY, **options))
    return ratio(ours, _times(calls, lambda: nrw.extract(sweep, **options)))


def _times(calls: int, work: Callable[[], object]) -> Callable[[], None]:
    def repeated() -> None:
        for _ in range(calls):
            work()

    return repeated


def run() -> list[Row]:
    warnings.simplefilter("ignore", nrw.QualityWarning)
    many, hundred, one = (synthetic(samples, 1601) for samples in (1000, 100, 1))
    many_plastic, plastic = (synthetic(samples, 1601, 2.5 - 0.002j, 1) for samples in (1000, 1))
    layered = synthetic(1000, 1601, before=nrw.Layer(1e-4, 3 - 0.03j), after=nrw.Layer(0.0016, 4.4 - 0.09j))
    shorted = synthetic(1, 1601, 2.5 - 0.002j, 1, termination="short")
    return [
        ("1,000 × 1,601 points, given branch / bare NumPy", beside_bare(many, branch=0), 1.0),
        ("1,000 × 1,601 points, automatic branch / bare NumPy", beside_bare(many), 1.0),
        ("the same on one core", on_one_core(lambda: beside_bare(many)), None),
        ("the same of a low-loss plastic, given branch", beside_bare(many_plastic, branch=0), 1.0),
        ("the same of a low-loss plastic, automatic branch", beside_bare(many_plastic), 1.0),
        ("the same on one core", on_one_core(lambda: beside_bare(many_plastic)), None),
        ("one sweep of 1,601 points, all defaults / bare NumPy", beside_bare(one, 50), 15),
        ("the same of a low-loss plastic", beside_bare(plastic, 50), 15),
        ("1,000 samples between two known layers / bare samples", between(layered, many), 2),
        ("the same, invariant", between(layered, many, method="invariant"), 2),
        ("one shorted sweep / one plain sweep", between(shorted, plastic), 50),
        ("1,000 samples / 100 samples", between(many, hundred), 12),
        ("100,001 points / 10,001 points", between(synthetic(1, 100_001), synthetic(1, 10_001)), 12),
        ("linear uncertainty, eight sources / plain extraction, one sweep", error_bars(one, 10), 15),
        ("the same, 100 samples", error_bars(hundred, 1), 15),
        ("the same, one sweep, invariant", error_bars(one, 10, method="invariant"), 15),
        ("the same, one sweep, nonmagnetic", error_bars(plastic, 5, method="nonmagnetic"), 15),
    ]


if __name__ == "__main__":
    show(run())
