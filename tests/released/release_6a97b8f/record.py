"""Records the facts and files of release 6a97b8f. It was run once, on that release: never record again.

python -m tests.released.release_6a97b8f.record FOLDER_OF_MEASUREMENTS
"""

import sys
import warnings
from pathlib import Path

import nrw
from tests.released import facts, interface
from tests.released.release_6a97b8f import calls, names, stored

#: Other people's data, which stay out of the project.
TRACES = ("s11", "s21", "s12", "s22")
THEIR_DATA = {"frequency", "comments", *TRACES}
THEIR_DATA |= {f"u_{trace}_{part}" for trace in TRACES for part in ("magnitude", "phase")}
THEIR_DATA |= {"measured_eps_r", "measured_mu_r"}


def record_interface():
    public, explorer = interface.public_names(), nrw.explore()
    flags = nrw.extract(nrw.example()).flags
    guides = [name for name in explorer.param.fixture.objects if name.startswith("WR")]
    found = {
        "arguments": {name: interface.arguments(value) for name, value in public.items()},
        "defaults": {name: given for name, value in public.items() if (given := interface.defaults(value))},
        "attributes": {name: names.attributes(value) for name, value in names.instances().items()},
        "fixtures": {text: names.stored_name(text) for text in (*guides, *names.FIXTURE_TEXTS)},
        "flag bits": dict(zip(flags.flag_meanings.split(), flags.flag_masks.tolist(), strict=True)),
        "commands": {command: interface.spellings_of(command) for command in names.COMMANDS},
        "controls": names.controls(explorer),
        "widgets": [name for name in explorer.widgets if name in explorer.param],
    }
    facts.write_facts(calls.FOLDER / "interface.json", found)


def record_numbers(measurements):
    made = calls.EXACT | calls.APPROXIMATE | calls.FITTED
    found = {name: facts.describe(call()) for name, call in made.items()}
    found |= {name: facts.findings_of(call()) for name, call in calls.FAULTY.items()}
    facts.write_facts(calls.FOLDER / "synthetic-numbers.json", found)
    measured = calls.MEASURED_EXACT | calls.MEASURED_APPROXIMATE | calls.MEASURED_FITTED
    found = {name: facts.describe(call(measurements), THEIR_DATA) for name, call in measured.items()}
    facts.write_facts(calls.FOLDER / "measured-numbers.json", found)


def record_files():
    """A NetCDF or Touchstone file is described in full. Of a table, only the names in it are kept."""
    written = []
    # All are written before any is opened, or the paths of those opened would be stored as inputs.
    for name, (make, suffixes) in stored.STORED.items():
        for suffix in suffixes:
            nrw.save(make(), stored.path_of(name + suffix))
            written.append(name + suffix)
    found = {}
    for name in written:
        if name.endswith((".nc", ".s1p", ".s2p")):
            found[name] = facts.describe(stored.opened(name))
        elif name not in stored.WRITTEN_ONLY:
            table = stored.opened(name)
            found[name] = {
                "coordinates": list(table.coords),
                "data": list(table.data_vars),
                "attributes": list(table.attrs),
            }
    found["manifest"] = facts.describe(nrw.extract(stored.campaign()))
    facts.write_facts(calls.FOLDER / "synthetic-files.json", found)


if __name__ == "__main__":
    warnings.simplefilter("ignore", nrw.QualityWarning)
    record_files()
    record_interface()
    record_numbers(Path(sys.argv[1]))
