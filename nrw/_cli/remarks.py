"""What is said about a result on standard error: the notes on its samples, and the findings."""

from collections import defaultdict

import xarray as xr

from nrw._cli.messages import MOST_NAMED, say
from nrw._cli.wording import as_typed, worded
from nrw._messages import Option, Tool, message_of
from nrw._model.notes import notes
from nrw._quality.advice import suggestions_of
from nrw._quality.diagnose import Finding

#: Up to this many findings are each shown in full. A judgement: they fill about one screen.
_MOST_FINDINGS_IN_FULL = 12
#: Of the further samples that share a finding, this many are named. A judgement: they fit on a line.
_MOST_NAMED_LIKEWISE = 5

_BARS_ARE_ZERO = "The error bars are zero, as no input has an uncertainty. Add --uncertainty auto."


class SampleNotes:
    """What was taken from a header, converted, assumed or fitted, for the first few samples."""

    def __init__(self) -> None:
        self._samples_seen: set[str] = set()
        self._samples_with_note: dict[str, list[str]] = defaultdict(list)

    def add(self, block: xr.Dataset) -> None:
        """Collect the notes on some samples of a result."""
        for row, name in enumerate(map(str, block["sample"].values)):
            if len(self._samples_seen) == MOST_NAMED:
                return
            # Where a length is swept, a sample may come in several blocks.
            if name not in self._samples_seen:
                self._samples_seen.add(name)
                for note in _notes_on(block.isel(sample=row)):
                    self._samples_with_note[note].append(name)

    def show(self, samples: int) -> None:
        """Print each note once, with the samples that share it. The whole result has this many `samples`."""
        for note, names in self._samples_with_note.items():
            say(f"note: {', '.join(names)}: {note}" if samples > 1 else f"note: {note}")
        unseen = samples - len(self._samples_seen)
        if self._samples_with_note and unseen > 0:
            say(f"note: A saved result records such facts for the other {unseen:,} samples too.")


def _notes_on(sample: xr.Dataset) -> list[str]:
    texts = [worded(note) for note in notes(sample)]
    if "u_eps_real" in sample and sample["u_eps_real"].max() == 0:
        texts.append(_BARS_ARE_ZERO)
    return texts


def show_findings(findings: list[Finding], samples: int) -> None:
    """Print a few findings in full. Of many, print one of each kind, and name the samples that share it."""
    # Several findings often have one cure, which is told only with the first.
    told: set[str] = set()
    if len(findings) <= _MOST_FINDINGS_IN_FULL:
        for finding in findings:
            _show_in_full(finding, told)
        return

    by_code: dict[str, list[Finding]] = defaultdict(list)
    for finding in findings:
        by_code[finding.code].append(finding)
    for first, *others in by_code.values():
        _show_in_full(first, told)
        if others:
            names = [finding.sample for finding in others[:_MOST_NAMED_LIKEWISE]]
            if len(others) > _MOST_NAMED_LIKEWISE:
                names.append("...")
            say(f"  Likewise {len(others):,} more of the {samples:,} samples: {', '.join(names)}")
    say("The flags in a .csv or .nc output mark every point concerned.")


def _show_in_full(finding: Finding, told: set[str]) -> None:
    """Print a finding without the advice that is in `told`, and add its own advice to `told`."""
    suggestions = [worded(suggestion) for suggestion in suggestions_of(finding.advice)]
    advice = [suggestion for suggestion in suggestions if suggestion not in told]
    if suggestions and not advice:
        advice = ["See above."]
    say(" ".join([f"warning [{finding.code}] {finding.sample}:", worded(finding.message), *advice]))

    remedies = ", or ".join(_further_remedies(finding))
    if remedies and remedies not in told:
        say(f"  Try {remedies}")
    told.update(suggestions, [remedies])


def _further_remedies(finding: Finding) -> list[str]:
    """The remedies that the finding's text has not named: its options, which go together, and its tool."""
    in_text = message_of(finding.message).remedies + message_of(finding.advice).remedies
    named = {as_typed(remedy) for remedy in in_text}

    remedies = []
    flags = [as_typed(Option(name, value)) for name, value in finding.options.items()]
    if not named.issuperset(flags):
        remedies.append(" ".join(flags))
    if finding.tool and as_typed(Tool(finding.tool)) not in named:
        remedies.append(as_typed(Tool(finding.tool)))
    return remedies
