"""The projections with the slopes as they are, for tests against values worked out by hand."""

from functools import partial

from ddpop.dynamics import forecasting, regulating, yields

forecast = partial(forecasting.forecast, assume="fitted")
regulation = partial(regulating.regulation, assume="fitted")
sustainable_yield = partial(yields.sustainable_yield, assume="fitted")
