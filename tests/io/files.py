"""Synthetic files for the readers' tests, written without any of the package's code."""

import io

import numpy as np
import openpyxl

FREQUENCY = 8.2e9 + 0.35e9 * np.arange(13)
_RNG = np.random.default_rng(1)
# No symmetry at all, so that any exchange of ports or columns shows.
S4 = _RNG.uniform(0.1, 0.7, (13, 4, 4)) * np.exp(1j * _RNG.uniform(-3, 3, (13, 4, 4)))
S = S4[:, :2, :2]
PLACES = {"s11": (0, 0), "s21": (1, 0), "s12": (0, 1), "s22": (1, 1)}
PARTS = {
    "re": np.real,
    "im": np.imag,
    "mag": np.abs,
    "db": lambda s: 20 * np.log10(np.abs(s)),
    "deg": lambda s: np.angle(s, deg=True),
    "rad": np.angle,
}
PAIRS = {"RI": ("re", "im"), "MA": ("mag", "deg"), "DB": ("db", "deg")}


def rows(parts=("re", "im"), scale=1e9, order=tuple(PLACES), s=S, frequency=FREQUENCY):
    """Rows of text cells: frequency, then the `parts` of each parameter."""
    places = [PLACES.get(name, name) for name in order]
    columns = [PARTS[part](s[:, i, j]) for i, j in places for part in parts]
    return [[f"{f / scale:.12g}", *(f"{c[k]:.12e}" for c in columns)] for k, f in enumerate(frequency)]


def lines(table, delimiter=" "):
    return "".join(delimiter.join(row) + "\n" for row in table)


def touchstone(data_format="RI", unit="GHz", head="! Synthetic\n", **options):
    scale = {"hz": 1, "khz": 1e3, "mhz": 1e6, "ghz": 1e9}[unit.lower()]
    return f"{head}# {unit} S {data_format} R 50\n" + lines(
        rows(PAIRS[data_format.upper()], scale, **options)
    )


def workbook(*sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for table in sheets:
        sheet = book.create_sheet()
        for row in table:
            sheet.append(row)
    book.save(file := io.BytesIO())
    return file.getvalue()


def opened(content, name="a.s2p"):
    file = io.BytesIO(content.encode() if isinstance(content, str) else content)
    file.name = name
    return file


def assert_holds(sweep, s=S, names=tuple(PLACES), frequency=FREQUENCY):
    np.testing.assert_array_equal(sweep.frequency, frequency)
    assert [name for name in PLACES if name in sweep] == list(names)
    for name in names:
        np.testing.assert_allclose(sweep[name][0], s[:, *PLACES[name]], rtol=0, atol=1e-10)
