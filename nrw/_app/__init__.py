"""The dashboard, in a notebook cell (`explore`) or on its own (`serve`).

`workbench` holds the user's work and knows nothing of widgets. A `screen` shows it: one Panel
component whose controls are the plain HTML in `web/` and whose plots are long-lived Bokeh figures.
"""

from nrw._app.explorer import explore
from nrw._app.server import serve

__all__ = ["explore", "serve"]
