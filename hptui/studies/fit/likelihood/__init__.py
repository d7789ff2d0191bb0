"""The likelihood of some counts under a model, by a Kalman filter on log densities."""
