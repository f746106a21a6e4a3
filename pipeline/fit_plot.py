"""The earlier name of `Fit.save_plot`."""

from .fit import Fit

save_fit_plot = Fit.save_plot
