"""What the record of a kind of result holds. `result_kinds.py` has the records."""

from collections.abc import Callable, Collection, Hashable, Mapping
from dataclasses import KW_ONLY, dataclass, field
from typing import Any

from nrw._model.labels import attrs_of as shared_attrs_of


@dataclass(frozen=True)
class Label:
    """What one variable or coordinate of a Dataset is."""

    units: str
    long_name: str
    _: KW_ONLY
    #: A variable lies along the dimensions of its kind's main variable, but for these. Here "thickness"
    #: stands for every dimension along which a thickness is swept.
    constant_along: tuple[str, ...] = ()
    #: A short dimension that it may have besides. A saved table has a column for each label along that.
    column_dim: str | None = None
    #: float, complex, bool or numpy.int32. A CSV file does not say, so `load` takes it from here.
    dtype: type = float


@dataclass(frozen=True, kw_only=True, eq=False)
class ResultKind:
    """One kind of Dataset that nrw makes."""

    #: What a message calls it, with its article.
    name: str
    #: The public function that returns it.
    made_by: str

    #: Groups of variables. A Dataset is of this kind if it holds at least one variable of each group.
    known_by: tuple[tuple[str, ...], ...]
    #: A saved table has a row for each value of the main variable: the first of these that is held.
    main: tuple[str, ...]
    #: The usual dimensions of the main variable. The user may sweep further ones, or select some away.
    dims: tuple[str, ...] = ("sample", "frequency")

    #: Its data variables. Every other name is a coordinate.
    variables: Mapping[str, Label]
    #: The coordinates that it has beyond those which all kinds share, and which `labels.py` describes.
    coordinates: Mapping[str, Label] = field(default_factory=dict)
    #: Gives the label of a coordinate that has a number in its name, and None for any other name.
    numbered_coordinate: Callable[[str], Label | None] | None = None
    #: Whether each sample carries its settings in coordinates. Otherwise they are attributes of the Dataset.
    settings_by_sample: bool = True

    #: The names of its charts, the default first. `_plots` leaves out those whose variables are not held.
    charts: tuple[str, ...]
    #: The variables that a short table or a report shows, each with its uncertainty `u_NAME` if that is held.
    summary: tuple[str, ...]

    def matches(self, names: Collection[Hashable]) -> bool:
        """Whether data variables with these names bear the marks of this kind."""
        return all(any(name in names for name in group) for group in self.known_by)

    def label_of(self, name: str) -> Label | None:
        """The label of one of this kind's own variables or coordinates; None for any other name."""
        label = self.variables.get(name) or self.coordinates.get(name)
        if label is None and self.numbered_coordinate is not None:
            return self.numbered_coordinate(name)
        return label

    def attrs_of(self, name: str) -> dict[str, Any]:
        """The attributes of one of its own names, or of one that all kinds share."""
        label = self.label_of(name)
        # The attributes of `flags` also say what each bit means.
        if label is None or name == "flags":
            return shared_attrs_of(name)
        return {"units": label.units, "long_name": label.long_name}
