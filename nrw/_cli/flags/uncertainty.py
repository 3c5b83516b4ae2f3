"""The flags that add error bars."""

from dataclasses import dataclass, make_dataclass
from typing import Annotated, Any

from cyclopts import Group, Parameter

from nrw._cli.flags.settings import field_for
from nrw._cli.flags.values import LengthFlag, given_in
from nrw._model.settings import LENGTH_SETTINGS, SETTINGS
from nrw._model.uncertainty import LENGTH_SOURCES, Uncertainty


def _flags_of_settings() -> Any:
    """A dataclass with `--uncertainty`, and a flag such as `--u-d1` for each length that can have one."""
    fields = [field_for(SETTINGS["uncertainty"])]
    for name, setting in LENGTH_SETTINGS.items():
        if name in LENGTH_SOURCES:
            parameter = Parameter(help=f"Of the {setting.long_name}.")
            fields.append((f"u_{name}", Annotated[LengthFlag, parameter], None))
    return make_dataclass("GeneratedFlags", fields, frozen=True, kw_only=True)


@Parameter(name="*", group=Group("Standard uncertainties (any of these adds error bars)", sort_key=5))
@dataclass(frozen=True, kw_only=True)
class UncertaintyFlags(_flags_of_settings()):  # type: ignore[misc]
    """The fields of `nrw.Uncertainty`.

    Parameters
    ----------
    u_width
        Of the broad wall of a waveguide, or the diameter of a circular one.
    u_s_magnitude
        Of each S-parameter's linear magnitude. A METAS file's own values take precedence.
    u_s_phase
        Of each S-parameter's phase, in degrees.
    u_s_noise
        Of each real and imaginary part.
    monte_carlo
        Run this many random trials in place of linear propagation.
    seed
        Seed of the trials. Default 0.
    """

    u_width: LengthFlag = None
    u_s_magnitude: float | None = None
    u_s_phase: float | None = None
    u_s_noise: float | None = None
    monte_carlo: int | None = None
    seed: int | None = None

    def keywords(self) -> dict[str, Any]:
        stated = {name.removeprefix("u_"): value for name, value in given_in(self).items()}
        if not stated:
            return {}
        rest_is_automatic = stated.pop("uncertainty", None) == "auto"
        return {"uncertainty": Uncertainty(auto=rest_is_automatic, **stated)}
