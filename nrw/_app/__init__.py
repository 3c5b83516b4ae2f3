"""The dashboard, in a notebook cell (`explore`) or on its own (`serve`).

A `State` holds the user's work and is never changed. The functions of `actions`, `opening`, `keywords`,
`holder` and `correcting` make a new state from it, and the `Controller` runs them.

`parameters` lists the controls. Those for the keywords of `extract` are made by `setting_controls` from the
records of the settings. `views` lists the tabs. The rest shows the state through Panel and HoloViews.
"""

from nrw._app.explorer import explore
from nrw._app.server import serve

__all__ = ["explore", "serve"]
